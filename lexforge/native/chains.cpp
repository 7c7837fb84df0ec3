// Viterbi search for many left-to-right chains of states, each of which may begin at any frame.
#include <algorithm>

#include "arrays.h"

namespace {

// Chain c has the states bounds[c] up to bounds[c + 1], and state s emits scores[frame, columns[s]].
// `paths` and `lengths` are the score and the frames of the best path to each state before the first frame.
nb::tuple advance(In<float, 2> scores, In<int32_t> columns, In<int32_t> bounds, In<float> paths,
                  In<int32_t> lengths) {
  const char* fault = "the chains do not fit the scores";
  const size_t states = columns.size();
  check(bounds.size() > 1 && paths.size() == states && lengths.size() == states, fault);
  const size_t chains = bounds.size() - 1;
  check(bounds(0) == 0 && size_t(bounds(chains)) == states, fault);
  for (size_t c = 0; c < chains; ++c) {
    check(bounds(c) < bounds(c + 1), fault);
  }
  for (size_t s = 0; s < states; ++s) {
    check(size_t(columns(s)) < scores.shape(1), fault);
  }
  std::vector<float> path(paths.data(), paths.data() + states), entering(states), emitted(states), ended;
  std::vector<int32_t> length(lengths.data(), lengths.data() + states), entering_length(states), ended_length;
  {
    nb::gil_scoped_release release;
    const int32_t* column = columns.data();
    const int32_t* bound = bounds.data();
    ended.resize(scores.shape(0) * chains);
    ended_length.resize(ended.size());
    for (size_t t = 0; t < scores.shape(0); ++t) {
      const float* frame = &scores(t, 0);
      for (size_t s = 0; s < states; ++s) {
        emitted[s] = frame[column[s]];
      }
      std::copy(path.begin(), path.end() - 1, entering.begin() + 1);
      std::copy(length.begin(), length.end() - 1, entering_length.begin() + 1);
      for (size_t c = 0; c < chains; ++c) {
        entering[bound[c]] = 0;
        entering_length[bound[c]] = 0;
      }
      for (size_t s = 0; s < states; ++s) {  // no branch, so that it is vectorised
        length[s] += 1 + (entering[s] > path[s]) * (entering_length[s] - length[s]);
        path[s] = std::max(path[s], entering[s]) + emitted[s];
      }
      for (size_t c = 0; c < chains; ++c) {
        ended[t * chains + c] = path[bound[c + 1] - 1];
        ended_length[t * chains + c] = length[bound[c + 1] - 1];
      }
    }
  }
  return nb::make_tuple(to_numpy(std::move(ended)), to_numpy(std::move(ended_length)),
                        to_numpy(std::move(path)), to_numpy(std::move(length)));
}

}  // namespace

NB_MODULE(chains, m) {
  m.def("advance", &advance, nb::arg("scores"), nb::arg("columns"), nb::arg("bounds"), nb::arg("paths"),
        nb::arg("lengths"));
}
