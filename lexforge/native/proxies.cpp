// The proxy search of lexforge.search.proxies: best first through (place in the term, tree node, words so far).
//
// Each depth of the term may be expanded `width` times. Until one runs out the search is exact; after that it is
// a beam search, so its work is bounded whatever the term.
#include <nanobind/stl/pair.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <tuple>

#include "arrays.h"

namespace {

constexpr const char* kDamaged = "its arrays are inconsistent";
constexpr int32_t kForbidden = 2000;
constexpr int32_t kTrailing = -1;  // in place of a state: the term is used up, and the last word sticks out

using Proxy = std::pair<int32_t, std::vector<int32_t>>;
using ArcRow = std::tuple<uint32_t, uint32_t, uint32_t, int32_t>;

template <size_t Dims = 1>
In<int32_t, Dims> array(nb::handle record, const char* name) {
  return nb::cast<In<int32_t, Dims>>(record.attr(name));
}

// Offsets are checked as they are used, since a query must not read the whole tree.
struct Tree {
  In<int32_t> phone, first_child, first_rank, last_rank, word, first_successor, successor;
  size_t words;

  explicit Tree(nb::handle lexicon)
      : phone(array(lexicon, "phone")),
        first_child(array(lexicon, "first_child")),
        first_rank(array(lexicon, "first_rank")),
        last_rank(array(lexicon, "last_rank")),
        word(array(lexicon, "word")),
        first_successor(array(lexicon, "first_successor")),
        successor(array(lexicon, "successor")),
        words(nb::len(nb::object(lexicon.attr("words")))) {
    const size_t nodes = phone.size();
    check(nodes > 0 && first_child.size() == nodes + 1 && first_rank.size() == nodes && last_rank.size() == nodes &&
              (first_successor.size() == 0 || first_successor.size() == words + 1),
          kDamaged);
  }

  // The children of the nodes from `first` up to `last`.
  std::pair<int32_t, int32_t> children(int32_t first, int32_t last) const {
    const int32_t from = first_child(first), to = first_child(last);
    check(last <= from && from <= to && size_t(to) <= phone.size(), kDamaged);
    return {from, to};
  }

  // Calls `on_word` for the words that end at `node`, and `on_child` for its branches, where they may follow
  // `previous` (-1 for no word).
  template <class OnWord, class OnChild>
  void visit(int32_t node, int32_t previous, OnWord on_word, OnChild on_child) const {
    const bool any = previous < 0 || first_successor.size() == 0;
    const int32_t *next = nullptr, *end = nullptr;
    if (!any) {
      const int32_t from = first_successor(previous), to = first_successor(previous + 1);
      check(0 <= from && from <= to && size_t(to) <= successor.size(), kDamaged);
      next = successor.data() + from, end = successor.data() + to;
    }
    const auto allowed = [&](int32_t first, int32_t last) {
      if (any) return true;
      if (next != end && *next < first) next = std::lower_bound(next, end, first);
      return next != end && *next < last;
    };
    const auto [first, last] = children(node, node + 1);
    const int32_t own_end = first < last ? first_rank(first) : last_rank(node);
    for (int32_t rank = first_rank(node); rank < own_end; ++rank) {
      check(size_t(rank) < word.size() && size_t(word(rank)) < words && node > 0, kDamaged);
      if (allowed(rank, rank + 1)) on_word(word(rank));
    }
    for (int32_t child = first; child < last; ++child)
      if (allowed(first_rank(child), last_rank(child))) on_child(child);
  }
};

struct Item {
  int32_t history, node, state;
  bool operator==(const Item& other) const {
    return history == other.history && node == other.node && state == other.state;
  }
};

// Numbers distinct items from 0, by open addressing.
class Numbering {
 public:
  std::vector<Item> items;

  // The item's number, and whether it is new.
  std::pair<int32_t, bool> add(const Item& item) {
    if (2 * items.size() >= slots_.size()) {
      slots_.assign(4 * slots_.size(), -1);
      for (size_t i = 0; i < items.size(); ++i) slot(items[i]) = i;
    }
    int32_t& number = slot(item);
    if (number >= 0) return {number, false};
    number = items.size();
    items.push_back(item);
    return {number, true};
  }

 private:
  std::vector<int32_t> slots_ = std::vector<int32_t>(2048, -1);

  int32_t& slot(const Item& item) {
    const uint64_t hash = item.history * 0x9E3779B97F4A7C15u + item.node * 0xC2B2AE3D27D4EB4Fu +
                          item.state * 0x165667B19E3779F9u;
    for (size_t at = hash >> 32;; ++at)
      if (int32_t& number = slots_[at & (slots_.size() - 1)]; number < 0 || items[number] == item) return number;
  }
};

class Search {
 public:
  bool exact = true;

  Search(nb::handle lexicon, nb::handle costs, const std::vector<ArcRow>& arcs, std::vector<int32_t> depths)
      : tree_(lexicon),
        edits_(array<2>(costs, "edits")),
        boundary_deletion_(array(costs, "boundary_deletion")),
        boundary_insertion_(nb::cast<int32_t>(costs.attr("boundary_insertion"))),
        word_cost_(nb::cast<int32_t>(costs.attr("word"))),
        none_(boundary_deletion_.size()),
        depths_(std::move(depths)),
        leaving_(depths_.size()),
        expanded_(depths_.size()) {
    check(edits_.shape(0) == none_ + 1 && edits_.shape(1) == none_ + 1, "the costs do not fit the phones");
    check(!depths_.empty(), "the term has no states");
    for (int32_t depth : depths_) check(size_t(depth) < depths_.size(), "a depth is out of range");
    for (const auto& [source, target, phone, cost] : arcs) {
      check(source < target && target < depths_.size() && phone < none_, "an arc is out of range");
      leaving_[source].push_back({int32_t(target), int32_t(phone), cost});
    }
  }

  std::vector<Proxy> run(size_t nbest, int32_t beam, int32_t width) {
    start();
    for (; size_t(now_) < queue_.size() && now_ <= ceiling_ && found_.size() < nbest; ++now_) {
      while (!queue_[now_].empty()) {
        const Item item = queue_[now_].back();
        queue_[now_].pop_back();
        if (item.state == kTrailing)
          trail(item);
        else if (item.history < 0)
          lead(item);
        else if (depths_[item.state] >= shallowest_ && seen_.add(item).second) {
          if (++expanded_[depths_[item.state]] <= width)
            expand(item);
          else
            shallowest_ = depths_[item.state] + 1, exact = false;
        }
      }
      queue_[now_].shrink_to_fit();
      if (!found_.empty()) ceiling_ = std::min(ceiling_, found_[0].first + beam);
    }
    std::sort(found_.begin(), found_.end(), [](const Proxy& a, const Proxy& b) {
      return std::forward_as_tuple(a.first, a.second.size(), a.second) <
             std::forward_as_tuple(b.first, b.second.size(), b.second);
    });
    found_.resize(std::min(found_.size(), nbest));
    return std::move(found_);
  }

 private:
  struct Arc {
    int32_t target, phone, cost;
  };

  const Tree tree_;
  const In<int32_t, 2> edits_;
  const In<int32_t> boundary_deletion_;
  const int32_t boundary_insertion_, word_cost_;
  const size_t none_;
  const std::vector<int32_t> depths_;
  std::vector<std::vector<Arc>> leaving_;
  std::vector<int32_t> expanded_;  // by depth
  std::vector<int64_t> rest_;      // by state: the cost of deleting what is left of the term, or -1
  std::vector<std::vector<Item>> queue_;  // by cost
  int32_t now_ = 0, ceiling_ = 1 << 22, shallowest_ = 0;
  Numbering seen_, histories_;  // a history is (the history before it, its last word, 0)
  std::vector<Proxy> found_;

  void push(int64_t extra, const Item& item) {
    check(extra >= 0, "a cost is negative");
    const int64_t cost = now_ + extra;
    if (cost > ceiling_) return;
    if (size_t(cost) >= queue_.size()) queue_.resize(cost + 1);
    queue_[cost].push_back(item);
  }

  int32_t phone(int32_t node) const {
    check(size_t(tree_.phone(node)) < none_, kDamaged);
    return tree_.phone(node);
  }

  // Queues the first aligned pair, after each way of deleting the start of the term.
  void start() {
    histories_.add({-1, -1, 0});
    const int32_t states = depths_.size();
    std::vector<int64_t> before(states, -1);
    rest_ = before;
    before.front() = rest_.back() = 0;
    const auto relax = [&](int64_t& to, int64_t from, const Arc& arc) {
      const int64_t cost = from + arc.cost + boundary_deletion_(arc.phone);
      if (from >= 0 && boundary_deletion_(arc.phone) < kForbidden && (to < 0 || cost < to)) to = cost;
    };
    for (int32_t state = states - 1; state >= 0; --state)
      for (const Arc& arc : leaving_[state]) relax(rest_[state], rest_[arc.target], arc);
    for (int32_t state = 0; state < states; ++state) {
      for (const Arc& arc : leaving_[state]) relax(before[arc.target], before[state], arc);
      if (before[state] < 0) continue;
      const auto [first, last] = tree_.children(0, 1);
      for (int32_t child = first; child < last; ++child)
        for (const Arc& arc : leaving_[state]) align(before[state], 0, child, arc);
      if (first < last && boundary_insertion_ < kForbidden)
        push(before[state] + boundary_insertion_, {-last, first, state});
    }
  }

  // The first word sticks out as far as the nodes from item.node up to -item.history. They are a level of the
  // tree, which is laid out breadth first, so the next level is scanned without walking down to it.
  void lead(const Item& item) {
    if (depths_[item.state] + 1 < shallowest_) return;
    const auto [first, last] = tree_.children(item.node, -item.history);
    const int32_t* phones = tree_.phone.data();
    for (const Arc& arc : leaving_[item.state])
      for (int32_t node = first; node < last; ++node)
        if (phones[node] == arc.phone) align(0, 0, node, arc);
    if (first < last) push(boundary_insertion_, {-last, first, item.state});
  }

  // Pairs a phone of the term with a node's. That may be the last pair: if it is a match, its word may stick out.
  void align(int64_t extra, int32_t history, int32_t node, const Arc& arc) {
    const int32_t cost = edits_(arc.phone, phone(node));
    if (cost >= kForbidden) return;
    extra += arc.cost + cost;
    if (!leaving_[arc.target].empty() && depths_[arc.target] >= shallowest_)
      push(extra, {history, node, arc.target});
    if (rest_[arc.target] < 0) return;
    if (arc.phone == phone(node))
      push(extra + rest_[arc.target], {history, node, kTrailing});
    else if (ends_word(node))
      push(extra + rest_[arc.target], {history, -node, kTrailing});
  }

  bool ends_word(int32_t node) const {
    const auto [first, last] = tree_.children(node, node + 1);
    return first == last || tree_.first_rank(first) > tree_.first_rank(node);
  }

  void expand(const Item& item) {
    const std::vector<Arc>& arcs = leaving_[item.state];
    for (const Arc& arc : arcs)
      if (const int32_t cost = edits_(arc.phone, none_); cost < kForbidden && !leaving_[arc.target].empty())
        push(arc.cost + cost, {item.history, item.node, arc.target});
    tree_.visit(
        item.node, histories_.items[item.history].node,
        [&](int32_t word) {
          if (word_cost_ < kForbidden) push(word_cost_, {histories_.add({item.history, word, 0}).first, 0, item.state});
        },
        [&](int32_t child) {
          if (const int32_t cost = edits_(none_, phone(child)); cost < kForbidden)
            push(cost, {item.history, child, item.state});
          for (const Arc& arc : arcs) align(0, item.history, child, arc);
        });
  }

  // A negative node means that the word must end there.
  void trail(const Item& item) {
    if (!seen_.add(item).second) return;
    tree_.visit(
        std::abs(item.node), histories_.items[item.history].node, [&](int32_t word) { finish(item.history, word); },
        [&](int32_t child) {
          if (item.node > 0 && boundary_insertion_ < kForbidden)
            push(boundary_insertion_, {item.history, child, kTrailing});
        });
  }

  void finish(int32_t history, int32_t word) {
    if (!seen_.add({history, word, kTrailing - 1}).second) return;
    std::vector<int32_t> words{word};
    for (; history > 0; history = histories_.items[history].history) words.push_back(histories_.items[history].node);
    std::reverse(words.begin(), words.end());
    found_.emplace_back(now_, std::move(words));
  }
};

std::pair<std::vector<Proxy>, bool> search(nb::handle lexicon, nb::handle costs, const std::vector<ArcRow>& arcs,
                                           std::vector<int32_t> depths, size_t nbest, int32_t beam, int32_t width) {
  Search search(lexicon, costs, arcs, std::move(depths));
  nb::gil_scoped_release release;
  std::vector<Proxy> found = search.run(nbest, beam, width);
  return {std::move(found), search.exact};
}

}  // namespace

NB_MODULE(proxies, m) { m.def("search", &search); }
