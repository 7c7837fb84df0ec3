// What the decoder searches: HMMs, a prefix tree of pronunciations, a language model and word shapes.
#pragma once

#include <algorithm>
#include <optional>

#include "backoff.h"
#include "prefix_tree.h"
#include "topology.h"
#include "word_shapes.h"

constexpr int32_t kRoot = 0;  // of the tree; it stands for the silence phone

// Scores and beams are on the language model's scale: its weight is 1, and the acoustic scale plays the
// part of 1 / lm_weight.
struct Options {
  double acoustic_scale;
  double word_penalty;
  double beam;           // a token this far behind the frame's best is dropped
  double lattice_beam;   // an arc whose best path is this far behind the best of all is dropped
  size_t max_active;     // the most tokens that survive a frame
  double spelling_beam;  // a new word's token this far behind one with the same latest phones is dropped
  size_t max_new;        // the most tokens in new words that survive a frame, besides the others
};

// Finds the lexicon entries e_1 .. e_n, the silences and the HMM state sequence q that maximise
//
//     acoustic_scale * ln p(audio, q) + ln P_lm(the words of e_1 .. e_n) - word_penalty * n
//       + sum_{i=1..n} pronunciation_scores[e_i, s_{i-1}]
//       + sum_{i=0..n} silence_scores[silence_class[e_i], s_i]
//       + end_scores[s_n]
//
// where s_i is 1 if a silence follows e_i and 0 if none does. The start of the utterance, e_0, has the last
// silence class. This is the silence model of Chen et al. (2015), "Pronunciation and silence probability
// modeling for ASR". The class holds what does not change between utterances.
//
// Given `shapes`, the last entry is outside the tree. It stands for any sequence of phones, whose score
// under `shapes` is added to its own.
struct Decoder {
  Topology hmms;
  Backoff lm;
  PrefixTree tree;
  In<int32_t> word;  // the LM token of each entry
  In<float, 2> pronunciation_scores;
  In<int32_t> silence_class;
  In<double, 2> silence_scores;
  In<double> end_scores;
  std::vector<float> lookahead;  // the best unigram and pronunciation score at or below each node
  std::optional<WordShapes> shapes;

  Decoder(nb::handle tied_states, nb::handle lm_record, nb::handle tree_record, In<int32_t> words,
          In<float, 2> pronunciation_scores, In<int32_t> silence_class, In<double, 2> silence_scores,
          In<double> end_scores, nb::handle shapes_record)
      : hmms(tied_states),
        lm(lm_record),
        tree(tree_record, hmms.phones, words.size()),
        word(words),
        pronunciation_scores(pronunciation_scores),
        silence_class(silence_class),
        silence_scores(silence_scores),
        end_scores(end_scores) {
    check(tree.first_entry(kRoot + 1) == 0, PrefixTree::kFault);  // no word ends at the root
    check(tree.size() * hmms.states < INT32_MAX, PrefixTree::kFault);

    const char* fault = "the entries' weights are inconsistent";
    const size_t classes = silence_scores.shape(0);
    check(pronunciation_scores.shape(0) == word.size() && pronunciation_scores.shape(1) == 2, fault);
    check(classes > 0 && classes * hmms.phones < INT32_MAX && silence_scores.shape(1) == 2, fault);
    check(silence_class.size() == word.size() && end_scores.size() == 2, fault);
    for (size_t e = 0; e < word.size(); ++e) {
      check(size_t(silence_class(e)) < classes, fault);
    }

    lookahead = tree.lookahead([&](int32_t entry) { return entry_lookahead(entry); });
    lookahead[kRoot] = 0;

    if (!shapes_record.is_none()) {
      check(word.size() > 0 && size_t(word(new_entry())) < size_t(lm.tokens()), fault);
      shapes.emplace(shapes_record, hmms.phones);
    }
  }

  float entry_lookahead(int32_t entry) const {
    check(size_t(word(entry)) < size_t(lm.tokens()), PrefixTree::kFault);
    const float pronunciation = std::max(pronunciation_scores(entry, 0), pronunciation_scores(entry, 1));
    return lm.logp(word(entry)) + pronunciation;
  }

  int32_t new_entry() const { return word.size() - 1; }
};
