// Time-synchronous beam search over a prefix tree, with one virtual copy of the tree per history.
// Nothing is compiled ahead: the cost of a frame depends on the beam, not on the size of the lexicon.
#pragma once

#include <algorithm>
#include <optional>

#include "decoder_lattice.h"
#include "decoder_model.h"
#include "index_map.h"

constexpr double kBeamMargin = 0.5;  // added to an adaptive beam, so that it can widen again

// Token passing through one utterance.
class Search {
 public:
  Search(const Decoder& decoder, const Options& options)
      : decoder_(decoder),
        options_(options),
        onsets_(size_t(decoder.hmms.phones) * (decoder.hmms.phones + 1)),
        onsets_frame_(decoder.hmms.phones),
        first_new_(decoder.tree.size()) {
    if (decoder.shapes) {
      prefixes_.emplace(*decoder.shapes);
      unknown_lookahead_ = decoder.entry_lookahead(decoder.new_entry());
    }
  }

  Lattice run(const float* log_likelihoods, int32_t frames) {
    const int32_t start_class = decoder_.silence_scores.shape(0) - 1;
    const Context start{decoder_.lm.start, kSilence, start_class};
    nodes_.push_back({0, 0, start, history_of(start)});
    for (int32_t t = 0; t < frames; ++t) {
      const float* emission = log_likelihoods + size_t(t) * decoder_.hmms.tied_states;
      advance_tokens(emission);
      start_words(emission);
      prune_tokens();
      end_words(t + 1, t + 1 == frames);
    }
    finish(frames);
    Lattice lattice{std::move(nodes_), std::move(arcs_), {}};
    lattice.prune(options_);
    lattice.connect();
    list_new_words(lattice);
    return lattice;
  }

 private:
  struct Token {
    double score;        // includes the look-ahead of its node
    const int32_t* hmm;  // the tied states of its phone
    int32_t node;        // of the tree, or first_new_ + a prefix of a new word
    int32_t state;       // of the HMM
    int32_t history;
    int32_t origin;  // the lattice node at which its word began
  };

  uint64_t key_of(const Context& context) const {
    const int32_t low = context.silence_class * decoder_.hmms.phones + context.last_phone;
    return uint64_t(context.lm_state) << 32 | low;
  }

  int32_t history_of(const Context& context) {
    const int32_t history = histories_.find_or_insert(key_of(context), history_count_);
    if (history == history_count_) {
      ++history_count_;
    }
    return history;
  }

  uint64_t place(const Token& token) const { return token.node * decoder_.hmms.states + token.state; }

  bool is_new(const Token& token) const { return token.node >= first_new_; }
  const ShapeTree::Prefix& prefix_of(const Token& token) const {
    return (*prefixes_)[token.node - first_new_];
  }

  float lookahead_of(const Token& token) const {
    return is_new(token) ? unknown_lookahead_ + prefix_of(token).logp : decoder_.lookahead[token.node];
  }

  // Tokens of one group have the same future, but for their histories and a new word's length.
  uint64_t group_of(const Token& token) const {
    if (!is_new(token)) {
      return place(token);
    }
    const uint64_t cell = token.hmm - decoder_.hmms.table.data() + token.state;
    return uint64_t(prefix_of(token).state + 1) << 32 | cell;
  }

  // Every gap between words, and each end of the utterance, holds one silence or none. What precedes the gap
  // pays for that choice as the next token starts; the correction by what follows waits until its word is
  // known.
  bool after_silence(int32_t node) const { return node != 0 && nodes_[node].context.last_phone == kSilence; }
  double silence_score(int32_t node) const {
    return decoder_.silence_scores(nodes_[node].context.silence_class, 1);
  }
  double no_silence_score(int32_t node) const {
    return after_silence(node) ? 0 : decoder_.silence_scores(nodes_[node].context.silence_class, 0);
  }

  // Any phone may follow any other, so the beam alone would let in far more tokens than can survive.
  double new_word_floor() const { return std::max(best_ - options_.beam, best_new_ - new_beam_); }

  // Viterbi recombination: keeps the better of `token` and any that has its place and history.
  void recombine(const Token& token) {
    best_ = std::max(best_, token.score);
    if (is_new(token)) {
      best_new_ = std::max(best_new_, token.score);
    }
    const uint64_t key = uint64_t(token.history) << 32 | place(token);
    const size_t i = seen_.find_or_insert(key, next_.size());
    if (i == next_.size()) {
      next_.push_back(token);
    } else if (token.score > next_[i].score) {
      next_[i] = token;
    }
  }

  void move_to(Token token, int32_t state, float transition, const float* emission) {
    if (transition == kImpossible) {
      return;
    }
    token.state = state;
    token.score += options_.acoustic_scale * (transition + emission[token.hmm[state]]);
    if (token.score > (is_new(token) ? new_word_floor() : best_ - options_.beam)) {
      recombine(token);
    }
  }

  // This frame's score for entering each phone after `left`, and the best of them in one more cell.
  const float* onsets(int32_t left, const float* emission) {
    const int32_t phones = decoder_.hmms.phones;
    float* row = &onsets_[size_t(left) * (phones + 1)];
    if (onsets_frame_[left] != emission) {
      onsets_frame_[left] = emission;
      const int32_t* tied_state = decoder_.hmms.hmm(left, 0);
      const int32_t states = decoder_.hmms.states;
      const float scale = options_.acoustic_scale;
      float best = kImpossible;
      for (int32_t p = 0; p < phones; ++p) {
        row[p] = scale * emission[tied_state[p * states]];
        best = std::max(best, row[p]);
      }
      row[phones] = best;
    }
    return row;
  }

  void enter_children(int32_t node, int32_t left, double score, int32_t history, int32_t origin,
                      const float* emission) {
    const float* onset = onsets(left, emission);
    const float* lookahead = decoder_.lookahead.data();
    const float needed = best_ - options_.beam - score;
    if (lookahead[node] + onset[decoder_.hmms.phones] <= needed) {
      return;
    }
    const int32_t* phone = decoder_.tree.phone.data();
    const int32_t* children = decoder_.tree.first_child.data() + node;
    const int32_t last = children[1];
    for (int32_t child = children[0]; child < last; ++child) {
      if (lookahead[child] + onset[phone[child]] > needed) {
        const double entered = score + lookahead[child] + onset[phone[child]];
        recombine({entered, decoder_.hmms.hmm(left, phone[child]), child, 0, history, origin});
      }
    }
  }

  // As enter_children(), for a prefix of a new word.
  void extend_prefix(int32_t prefix, int32_t left, double score, int32_t history, int32_t origin,
                     const float* emission) {
    const float* onset = onsets(left, emission);
    const int32_t phones = decoder_.hmms.phones;
    const double base = score + unknown_lookahead_;
    const float needed = new_word_floor() - base;
    const float logp = (*prefixes_)[prefix].logp;  // no child's is higher
    if (logp + onset[phones] <= needed || !prefixes_->may_grow(prefix)) {
      return;
    }
    const float* next = prefixes_->next_phones(prefix);
    for (int32_t phone = 0; phone < phones; ++phone) {
      if (logp + next[phone] + onset[phone] > needed) {
        const double entered = base + (logp + next[phone]) + onset[phone];
        const int32_t node = first_new_ + prefixes_->child(prefix, phone);
        recombine({entered, decoder_.hmms.hmm(left, phone), node, 0, history, origin});
      }
    }
  }

  // Moves every token on by one frame.
  void advance_tokens(const float* emission) {
    const Topology& hmms = decoder_.hmms;
    next_.clear();
    seen_.clear();
    best_ = best_new_ = kImpossible;
    for (const Token& token : tokens_) {
      move_to(token, token.state, hmms.stay(token.state), emission);
      move_to(token, token.state + 1, hmms.advance(token.state), emission);
      const double leave = options_.acoustic_scale * hmms.leave(token.hmm, token.state) - lookahead_of(token);
      if (leave == kImpossible || token.node == kRoot) {
        continue;
      }
      if (is_new(token)) {
        const int32_t prefix = token.node - first_new_;
        extend_prefix(prefix, prefix_of(token).phone, token.score + leave, token.history, token.origin,
                      emission);
      } else {
        const int32_t left = decoder_.tree.phone.data()[token.node];
        enter_children(token.node, left, token.score + leave, token.history, token.origin, emission);
      }
    }
  }

  // Starts words and silences at the newest lattice nodes. Nodes that end in the same phone would start
  // tokens at the same places, so they are pruned as in prune_tokens().
  void start_words(const float* emission) {
    leaders_.assign(decoder_.hmms.phones, kImpossible);
    for (size_t n = newest_; n < nodes_.size(); ++n) {
      double& leader = leaders_[nodes_[n].context.last_phone];
      leader = std::max(leader, nodes_[n].score);
    }
    for (int32_t n = newest_; n < int32_t(nodes_.size()); ++n) {
      const Node& node = nodes_[n];
      const int32_t left = node.context.last_phone;
      if (node.score < leaders_[left] - options_.lattice_beam) {
        continue;
      }
      const double word_start = node.score + no_silence_score(n) - options_.word_penalty;
      enter_children(kRoot, left, word_start, node.history, n, emission);
      if (prefixes_) {
        extend_prefix(0, left, word_start, node.history, n, emission);
      }
      if (!after_silence(n)) {
        const int32_t* hmm = decoder_.hmms.hmm(left, kSilence);
        const Token silence{node.score + silence_score(n), hmm, kRoot, 0, node.history, n};
        move_to(silence, 0, 0, emission);
      }
    }
  }

  // Beam and histogram pruning. Also, tokens at one place in the tree share their acoustic future, so one
  // that trails its leader by more than the lattice beam can seldom reach the lattice.
  void prune_tokens() {
    seen_.clear();
    leaders_.clear();
    tokens_.clear();
    new_tokens_.clear();
    groups_.resize(next_.size());
    for (size_t i = 0; i < next_.size(); ++i) {
      const size_t group = seen_.find_or_insert(group_of(next_[i]), leaders_.size());
      groups_[i] = group;
      if (group == leaders_.size()) {
        leaders_.push_back(kImpossible);
      }
      leaders_[group] = std::max(leaders_[group], next_[i].score);
    }
    cutoff_ = best_ - options_.beam;
    for (size_t i = 0; i < next_.size(); ++i) {
      const double group_beam = is_new(next_[i]) ? options_.spelling_beam : options_.lattice_beam;
      const double group_cutoff = leaders_[groups_[i]] - group_beam;
      if (next_[i].score >= std::max(cutoff_, group_cutoff)) {
        (is_new(next_[i]) ? new_tokens_ : tokens_).push_back(next_[i]);
      }
    }
    cutoff_ = std::max(cutoff_, keep_best(tokens_, options_.max_active));
    const double dropped = keep_best(new_tokens_, options_.max_new);
    new_beam_ = dropped == kImpossible ? new_beam_ + kBeamMargin : best_new_ - dropped + kBeamMargin;
    new_beam_ = std::min(new_beam_, options_.beam);
    tokens_.insert(tokens_.end(), new_tokens_.begin(), new_tokens_.end());
  }

  // Keeps at most `count` tokens, and returns the best score of those that it drops. With the best token
  // first, the next frame's beam is tight from the start.
  static double keep_best(std::vector<Token>& tokens, size_t count) {
    const auto better = [](const Token& a, const Token& b) { return a.score > b.score; };
    double dropped = kImpossible;
    if (tokens.size() > count) {
      std::nth_element(tokens.begin(), tokens.begin() + count, tokens.end(), better);
      dropped = tokens[count].score;
      tokens.resize(count);
    }
    if (!tokens.empty()) {
      std::iter_swap(tokens.begin(), std::min_element(tokens.begin(), tokens.end(), better));
    }
    return dropped;
  }

  // The lattice node of `context` at the newest frame, which is added if there is none.
  int32_t node_at(int32_t frame, const Context& context) {
    const size_t node = seen_.find_or_insert(key_of(context), nodes_.size());
    if (node == nodes_.size()) {
      nodes_.push_back({kImpossible, frame, context, history_of(context)});
    }
    return node;
  }

  // Turns each token that can leave the last phone of a word, or a silence, into a lattice arc.
  void end_words(int32_t frame, bool is_last_frame) {
    newest_ = nodes_.size();
    seen_.clear();
    for (const Token& token : tokens_) {
      const double leave = options_.acoustic_scale * decoder_.hmms.leave(token.hmm, token.state);
      const int32_t* entries = decoder_.tree.first_entry.data() + (is_new(token) ? kRoot : token.node);
      const bool is_silence = token.node == kRoot;
      if (leave == kImpossible || (!is_silence && !is_new(token) && entries[0] == entries[1])) {
        continue;
      }
      const double paid = is_silence ? silence_score(token.origin) : no_silence_score(token.origin);
      const double score = token.score + leave - lookahead_of(token);
      const auto add_arc = [&](int32_t word, double lm_score, const Context& context) {
        if (score + lm_score < cutoff_ && !is_last_frame) {
          return;
        }
        const double penalty = word == kNoWord ? 0 : options_.word_penalty;
        const double acoustic =
            (score - nodes_[token.origin].score - paid + penalty) / options_.acoustic_scale;
        const int32_t target = node_at(frame, context);
        nodes_[target].score = std::max(nodes_[target].score, score + lm_score);
        arcs_.push_back({token.origin, target, word, float(acoustic), float(paid + lm_score)});
      };
      const int32_t lm_state = nodes_[token.origin].context.lm_state;
      const auto add_word = [&](int32_t entry, int32_t label, int32_t last_phone, float shape_score) {
        const Backoff::Step step = decoder_.lm.step(lm_state, decoder_.word(entry));
        if (step.logp == kImpossible) {
          return;
        }
        const float pronunciation = decoder_.pronunciation_scores(entry, after_silence(token.origin));
        const Context context{step.state, last_phone, decoder_.silence_class(entry)};
        add_arc(label, step.logp + pronunciation + shape_score, context);
      };
      if (is_silence) {
        add_arc(kNoWord, 0, {lm_state, kSilence, 0});
      }
      if (is_new(token)) {
        const int32_t prefix = token.node - first_new_;
        const int32_t label = decoder_.lm.tokens() + prefix;
        add_word(decoder_.new_entry(), label, prefix_of(token).phone, prefixes_->word_score(prefix));
      }
      for (int32_t i = entries[0]; i < entries[1]; ++i) {
        const int32_t entry = decoder_.tree.entry(i);
        add_word(entry, decoder_.word(entry), decoder_.tree.phone(token.node), 0);
      }
    }
  }

  // Joins the latest nodes to the final one. They are before the end only if the audio stops in mid-word.
  void finish(int32_t frames) {
    const int32_t final = nodes_.size();
    const int32_t latest = nodes_.back().frame;
    nodes_.push_back({kImpossible, frames, {0, kSilence, 0}, 0});
    for (int32_t n = final - 1; n >= 0 && nodes_[n].frame == latest; --n) {
      const double silence = no_silence_score(n) + decoder_.end_scores(after_silence(n));
      const float sentence_end = decoder_.lm.step(nodes_[n].context.lm_state, decoder_.lm.end).logp;
      const double lm_score = std::max(silence + sentence_end, -1e4);
      arcs_.push_back({n, final, kNoWord, 0, float(lm_score)});
    }
  }

  // Labels the new words that are left in `lattice` by their places in its list.
  void list_new_words(Lattice& lattice) {
    const int32_t tokens = decoder_.lm.tokens();
    seen_.clear();
    for (Arc& arc : lattice.arcs) {
      if (arc.word < tokens) {
        continue;
      }
      const size_t number = seen_.find_or_insert(arc.word, lattice.new_words.size());
      if (number == lattice.new_words.size()) {
        lattice.new_words.push_back(prefixes_->phones(arc.word - tokens));
      }
      arc.word = tokens + number;
    }
  }

  const Decoder& decoder_;
  const Options options_;
  std::vector<Node> nodes_;
  std::vector<Arc> arcs_;
  std::vector<float> onsets_;
  std::vector<const float*> onsets_frame_;  // the frame for which each row of onsets_ was filled
  const int32_t first_new_;
  std::optional<ShapeTree> prefixes_;
  float unknown_lookahead_ = 0;
  std::vector<Token> tokens_;
  std::vector<Token> next_;
  std::vector<Token> new_tokens_;  // those in new words, while they are pruned
  std::vector<double> leaders_;    // the best score in each group
  std::vector<int32_t> groups_;    // of each token in next_
  IndexMap seen_;                  // cleared and reused by each stage of a frame
  IndexMap histories_;
  int32_t history_count_ = 0;
  int32_t newest_ = 0;  // the first lattice node of the latest frame
  double best_ = kImpossible;
  double best_new_ = kImpossible;    // among the tokens in new words
  double new_beam_ = options_.beam;  // as narrow as max_new made it in the last frame
  double cutoff_ = kImpossible;
};
