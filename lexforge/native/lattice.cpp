// Forward-backward and the best path over a lattice whose arcs are sorted by source and lead upwards.
#include <algorithm>
#include <cmath>
#include <limits>

#include "arrays.h"

namespace {

constexpr double kNever = -std::numeric_limits<double>::infinity();

double log_add(double a, double b) {
  if (a < b) std::swap(a, b);
  return b == kNever || a - b > 37 ? a : a + std::log1p(std::exp(b - a));  // e^-37 is below rounding
}

void check_lattice(In<int32_t> source, In<int32_t> target, In<double> score, int32_t nodes) {
  check(nodes > 0, "it has no nodes");
  check(source.size() == target.size() && source.size() == score.size(), "its arrays differ in length");
  for (size_t a = 0; a < source.size(); ++a) {
    check(0 <= source(a) && source(a) < target(a) && target(a) < nodes, "an arc does not lead to a later node");
    check(a == 0 || source(a - 1) <= source(a), "its arcs are not sorted by source");
    check(score(a) < -kNever, "a score is infinite or not a number");
  }
}

nb::tuple forward_backward(In<int32_t> source, In<int32_t> target, In<double> score, int32_t nodes) {
  check_lattice(source, target, score, nodes);
  std::vector<double> forward(nodes, kNever), backward(nodes, kNever);
  {
    nb::gil_scoped_release release;
    forward.front() = backward.back() = 0;
    for (size_t a = 0; a < source.size(); ++a)
      forward[target(a)] = log_add(forward[target(a)], forward[source(a)] + score(a));
    for (size_t a = source.size(); a-- > 0;)
      backward[source(a)] = log_add(backward[source(a)], backward[target(a)] + score(a));
    check(forward.back() > kNever, "no path reaches its end");
  }
  return nb::make_tuple(to_numpy(std::move(forward)), to_numpy(std::move(backward)));
}

Out<int64_t> best_arcs(In<int32_t> source, In<int32_t> target, In<double> score, int32_t nodes) {
  check_lattice(source, target, score, nodes);
  std::vector<int64_t> path;
  {
    nb::gil_scoped_release release;
    std::vector<double> best(nodes, kNever);
    std::vector<int64_t> entry(nodes);
    best.front() = 0;
    for (size_t a = 0; a < source.size(); ++a)
      if (const double reached = best[source(a)] + score(a); reached > best[target(a)]) {
        best[target(a)] = reached;
        entry[target(a)] = a;
      }
    check(best.back() > kNever, "no path reaches its end");
    for (int32_t node = nodes - 1; node != 0; node = source(entry[node])) path.push_back(entry[node]);
    std::reverse(path.begin(), path.end());
  }
  return to_numpy(std::move(path));
}

}  // namespace

NB_MODULE(lattice, m) {
  m.def("forward_backward", &forward_backward);
  m.def("best_arcs", &best_arcs);
}
