// P(graphone | the whole spelling, the graphones before it), by a network with one hidden layer.
//
// The hidden layer is the rectified sum of one row of weights for each feature that is present. A
// graphone's logit is its product with the graphone's own row and the rows of its traits. Traits are what
// chunks have in common, such as a tone or a length mark, so that rare graphones learn from each other.
#pragma once

#include <array>
#include <cmath>

#include "ragged.h"

constexpr int32_t kWidth = 64;
using Vector = std::array<float, kWidth>;

inline void add(float* __restrict to, const float* __restrict row, float scale = 1) {
  for (int32_t k = 0; k < kWidth; ++k) to[k] += scale * row[k];
}

inline float dot(const float* a, const float* b) {
  float lane[16] = {};  // separate sums vectorise without licence to reorder
  for (int32_t k = 0; k < kWidth; k += 16)
    for (int32_t l = 0; l < 16; ++l) lane[l] += a[k + l] * b[k + l];
  for (int32_t l = 0; l < 4; ++l) lane[l] += lane[l + 4] + (lane[l + 8] + lane[l + 12]);
  return (lane[0] + lane[2]) + (lane[1] + lane[3]);
}

inline void log_softmax(std::vector<float>& logits) {
  const float top = *std::max_element(logits.begin(), logits.end());
  float sum = 0;
  for (float logit : logits) sum += logit > top - 16 ? std::exp(logit - top) : 0;
  const float total = top + std::log(sum);
  for (float& logit : logits) logit -= total;
}

// The graphones of lexforge.g2p.inventory.Inventory. Those of one letter are consecutive.
struct Inventory {
  In<int32_t> first_graphone;
  Ragged chunks, traits;
  int32_t letters, graphones;

  explicit Inventory(nb::handle inventory)
      : first_graphone(nb::cast<In<int32_t>>(inventory.attr("first_graphone"))),
        chunks(nb::cast<RaggedArrays>(inventory.attr("chunks"))),
        traits(nb::cast<RaggedArrays>(inventory.attr("traits"))),
        letters(int32_t(first_graphone.size()) - 1),
        graphones(int32_t(chunks.size())) {
    const char* fault = "the graphone inventory is inconsistent";
    check(letters > 0 && first_graphone(0) == 0 && first_graphone(letters) == graphones, fault);
    for (int32_t l = 0; l < letters; ++l) check(first_graphone(l) < first_graphone(l + 1), fault);
    check(traits.size() == chunks.size(), fault);
  }
};

// Says which rows of the weights stand for what. Inputs are reported as use(row, strength); distant ones
// are weaker, so that near ones are learnt first. Stored models depend on all of this.
class Features {
 public:
  explicit Features(const Inventory& inventory)
      : inventory_(inventory), letters_(inventory.letters + 1), traits_(inventory.traits.limit) {}

  size_t rows() const { return output_row() + inventory_.graphones + traits_; }
  size_t output_row() const { return history_row() + (kHistory + 1) * traits_; }

  template <class Use>
  void of_spelling(Span word, bool capital, int32_t i, Use use) const {
    if (capital) use(0, 1.f);
    use(1 + std::min(i, kReach - 1), 1.f);
    use(1 + kReach + std::min(word.size - 1 - i, kReach - 1), 1.f);
    size_t row = kLetterRow;
    const auto letter = [&](int32_t at, float strength) {
      use(row + (at >= 0 && at < word.size ? word[at] : inventory_.letters), strength);
      row += letters_;
    };
    for (int32_t at = i - kWindow; at <= i + kWindow; ++at) letter(at, std::abs(at - i) <= 1 ? 1.f : 0.7f);
    for (int32_t k = 0; k < kEnds; ++k) letter(k, 0.3f), letter(word.size - 1 - k, 0.3f);
    // The letters still to come, in no order: enough to count the syllables that are left.
    for (int32_t at = i + 1; at < std::min(word.size, i + kReach); ++at) use(row + word[at], 0.5f);
  }

  template <class Use>
  void of_history(const int32_t* path, int32_t i, Use use) const {
    for (int32_t back = 1; back <= std::min(i, kReach); ++back) {
      const Span traits = inventory_.traits[path[i - back]];
      if (back <= kHistory)
        for (int32_t trait : traits) use(history_row() + back * traits_ + trait, 1.f);
      // All the marks so far, in no order: enough to tell whether the word has had its accent.
      for (int32_t k = 1; k < traits.size; ++k) use(history_row() + traits[k], 0.7f);
    }
  }

  template <class Use>
  void of_output(int32_t graphone, Use use) const {
    use(output_row() + graphone);
    for (int32_t trait : inventory_.traits[graphone]) use(output_row() + inventory_.graphones + trait);
  }

 private:
  static constexpr int32_t kWindow = 4, kEnds = 3, kHistory = 3, kReach = 12;
  static constexpr size_t kLetterRow = 1 + 2 * kReach;
  size_t history_row() const { return kLetterRow + (2 * kWindow + 1 + 2 * kEnds + 1) * letters_; }

  const Inventory& inventory_;
  size_t letters_, traits_;
};

// Stochastic gradient descent with dropout, and Adagrad with one rate for each row.
class Trainer {
 public:
  explicit Trainer(const Inventory& inventory)
      : inventory_(inventory),
        features_(inventory),
        weights_(features_.rows() * kWidth),
        squares_(features_.rows(), 1) {
    // Row 0 stays zero until a capital is seen, so a model that has seen none ignores them.
    for (size_t k = kWidth; k < weights_.size(); ++k) weights_[k] = 0.2f * uniform() - 0.1f;
  }

  std::vector<float> release() { return std::move(weights_); }

  // One step of size `rate` towards path[i]. False if there was nothing to learn, as with most letters.
  bool learn(Span word, bool capital, const int32_t* path, int32_t i, float rate) {
    const int32_t first = inventory_.first_graphone(word[i]), last = inventory_.first_graphone(word[i] + 1);
    if (last - first == 1) return false;
    Vector hidden{}, gate, gradient{};
    present_.clear();
    const auto use = [&](size_t row, float strength) {
      if (uniform() < kInputDropout) return;
      present_.emplace_back(row, strength / (1 - kInputDropout));
      add(hidden.data(), at(row), present_.back().second);
    };
    features_.of_spelling(word, capital, i, use);
    features_.of_history(path, i, use);
    for (int32_t k = 0; k < kWidth; k += 8) {
      const uint64_t bits = random();
      for (int32_t l = 0; l < 8; ++l) gate[k + l] = float(int32_t(bits >> 8 * l & 255) >= int32_t(kDropout * 256));
    }
    const float keep = 1 / (1 - kDropout);
    for (int32_t k = 0; k < kWidth; ++k) gate[k] *= hidden[k] > 0 ? keep : 0, hidden[k] *= gate[k];

    logp_.assign(last - first, 0);
    for (int32_t g = first; g < last; ++g)
      features_.of_output(g, [&](size_t row) { logp_[g - first] += dot(hidden.data(), at(row)); });
    log_softmax(logp_);
    if (logp_[path[i] - first] > -0.02f) return false;

    const float hidden_square = dot(hidden.data(), hidden.data());
    for (int32_t g = first; g < last; ++g) {
      if (g != path[i] && logp_[g - first] < -7) continue;
      const float error = (g == path[i]) - std::exp(logp_[g - first]);
      features_.of_output(g, [&](size_t row) {
        add(gradient.data(), at(row), error);
        update(row, hidden, hidden_square, error, rate);
      });
    }
    for (int32_t k = 0; k < kWidth; ++k) gradient[k] *= gate[k];
    const float square = dot(gradient.data(), gradient.data());
    for (const auto& [row, strength] : present_) update(row, gradient, square, strength, rate);
    return true;
  }

  // SplitMix64: the same on every platform, unlike the standard distributions.
  uint64_t random() {
    uint64_t z = seed_ += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
  }

 private:
  static constexpr float kInputDropout = 0.1f, kDropout = 0.25f;

  float uniform() { return float(random() >> 40) / (1 << 24); }
  float* at(size_t row) { return &weights_[row * kWidth]; }

  void update(size_t row, const Vector& direction, float square, float scale, float rate) {
    squares_[row] += scale * scale * square / kWidth;
    add(at(row), direction.data(), rate * scale / std::sqrt(squares_[row]));
  }

  const Inventory& inventory_;
  const Features features_;
  uint64_t seed_ = 0;
  std::vector<float> weights_, squares_, logp_;
  std::vector<std::pair<size_t, float>> present_;
};
