// The lattice that the decoder's search leaves, and its pruning.
#pragma once

#include <algorithm>
#include <vector>

#include "decoder_model.h"

constexpr int32_t kNoWord = -1;

// All that the scores after a word boundary depend on.
struct Context {
  int32_t lm_state;
  int32_t last_phone;
  int32_t silence_class;
};

// A lattice node: a context at a boundary between frames.
struct Node {
  double score;
  int32_t frame;
  Context context;
  int32_t history;  // the context's number
};

// Laid out as Python's `ARC`.
struct Arc {
  int32_t source;
  int32_t target;
  int32_t word;
  float acoustic;
  float lm;
};

// Arcs lead to later nodes, and those into a node come before those out of it.
struct Lattice {
  std::vector<Node> nodes;
  std::vector<Arc> arcs;
  std::vector<std::vector<int32_t>> new_words;  // their phones; their labels follow the LM's tokens

  // Keeps the arcs with alpha(source) + score + beta(target) within the lattice beam of the best path.
  void prune(const Options& options) {
    const auto score_of = [&](const Arc& arc) {
      const double penalty = arc.word == kNoWord ? 0 : options.word_penalty;
      return options.acoustic_scale * arc.acoustic + arc.lm - penalty;
    };
    std::vector<double> alpha(nodes.size(), kImpossible);
    alpha.front() = 0;
    for (const Arc& arc : arcs) {
      alpha[arc.target] = std::max(alpha[arc.target], alpha[arc.source] + score_of(arc));
    }

    const double cutoff = alpha.back() - options.lattice_beam - 1e-6;
    std::vector<double> beta(nodes.size(), kImpossible);
    beta.back() = 0;
    std::vector<Arc> kept;
    for (auto arc = arcs.rbegin(); arc != arcs.rend(); ++arc) {
      const double rest = score_of(*arc) + beta[arc->target];
      if (rest == kImpossible || alpha[arc->source] + rest < cutoff) {
        continue;
      }
      beta[arc->source] = std::max(beta[arc->source], rest);
      kept.push_back(*arc);
    }
    arcs.assign(kept.rbegin(), kept.rend());
  }

  // Drops what the start does not reach, renumbers the nodes, and sorts the arcs by source. Rounding at the
  // edge of the beam can keep an arc but not the way to it.
  void connect() {
    std::vector<bool> reached(nodes.size());
    reached.front() = true;
    std::vector<Arc> kept;
    for (const Arc& arc : arcs) {
      if (!reached[arc.source]) {
        continue;
      }
      reached[arc.target] = true;
      kept.push_back(arc);
    }
    arcs = std::move(kept);

    std::vector<int32_t> new_number(nodes.size());
    int32_t count = 0;
    for (size_t n = 0; n < nodes.size(); ++n) {
      if (!reached[n]) {
        continue;
      }
      new_number[n] = count;
      nodes[count] = nodes[n];
      ++count;
    }
    nodes.resize(count);
    for (Arc& arc : arcs) {
      arc.source = new_number[arc.source];
      arc.target = new_number[arc.target];
    }
    std::stable_sort(arcs.begin(), arcs.end(),
                     [](const Arc& a, const Arc& b) { return a.source < b.source; });
  }
};
