// The decoder, as Python sees it: from an utterance's scores to the arrays of its lattice.
#include <nanobind/stl/vector.h>

#include "decoder_search.h"

namespace {

nb::tuple decode(const Decoder& decoder, In<float, 2> log_likelihoods, double acoustic_scale,
                 double word_penalty, double beam, double lattice_beam, size_t max_active,
                 double spelling_beam, size_t max_new) {
  check(log_likelihoods.shape(1) == decoder.hmms.tied_states, "the scores do not match the acoustic units");
  const Options options{acoustic_scale, word_penalty, beam, lattice_beam, max_active, spelling_beam, max_new};
  Lattice lattice;
  std::vector<int32_t> frames;
  {
    nb::gil_scoped_release release;
    lattice = Search(decoder, options).run(log_likelihoods.data(), log_likelihoods.shape(0));
    for (const Node& node : lattice.nodes) {
      frames.push_back(node.frame);
    }
  }
  const nb::bytes arcs(lattice.arcs.data(), lattice.arcs.size() * sizeof(Arc));
  return nb::make_tuple(to_numpy(std::move(frames)), arcs, lattice.new_words);
}

}  // namespace

NB_MODULE(decoder, m) {
  nb::class_<Decoder>(m, "Decoder")
      .def(nb::init<nb::handle, nb::handle, nb::handle, In<int32_t>, In<float, 2>, In<int32_t>, In<double, 2>,
                    In<double>, nb::handle>(),
           nb::arg("tied_states"), nb::arg("lm"), nb::arg("tree"), nb::arg("words"),
           nb::arg("pronunciation_scores"), nb::arg("silence_class"), nb::arg("silence_scores"),
           nb::arg("end_scores"), nb::arg("shapes") = nb::none())
      .def("decode", &decode, nb::arg("log_likelihoods"), nb::arg("acoustic_scale"), nb::arg("word_penalty"),
           nb::arg("beam"), nb::arg("lattice_beam"), nb::arg("max_active"), nb::arg("spelling_beam") = 0.0,
           nb::arg("max_new") = 0);
}
