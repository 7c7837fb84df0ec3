// Counting recognition errors as sclite does.
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "arrays.h"

namespace {

constexpr int64_t kSubstitution = 4, kGap = 3;

// The best alignment of two prefixes. Counts are carried forward, so two rows are all that is kept.
struct Cell {
  int64_t cost;
  int32_t substitutions, deletions;
};

std::tuple<int64_t, int64_t, int64_t> count_errors(const std::vector<int32_t>& reference,
                                                   const std::vector<int32_t>& hypothesis) {
  std::vector<Cell> above(hypothesis.size() + 1), row(above.size());
  for (size_t j = 0; j < row.size(); ++j) row[j] = {kGap * int64_t(j), 0, 0};
  for (int32_t said : reference) {
    above.swap(row);
    row[0] = {above[0].cost + kGap, 0, above[0].deletions + 1};
    for (size_t j = 1; j < row.size(); ++j) {
      // Ties go to the diagonal, then to an insertion.
      Cell best = above[j - 1];
      if (said != hypothesis[j - 1]) best.cost += kSubstitution, ++best.substitutions;
      if (row[j - 1].cost + kGap < best.cost) best = row[j - 1], best.cost += kGap;
      if (above[j].cost + kGap < best.cost) best = above[j], best.cost += kGap, ++best.deletions;
      row[j] = best;
    }
  }
  const Cell& end = row.back();
  return {end.substitutions, end.deletions, end.deletions + int64_t(hypothesis.size()) - int64_t(reference.size())};
}

}  // namespace

NB_MODULE(edits, m) { m.def("count_errors", &count_errors, nb::call_guard<nb::gil_scoped_release>()); }
