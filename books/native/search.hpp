// A binary search with no branch for the processor to mispredict, unlike std::lower_bound's.
#pragma once

#include <cstddef>
#include <vector>

namespace books {

template <class Number>
size_t count_below(const std::vector<Number>& sorted, Number value) {
  if (sorted.empty()) return 0;
  size_t at = 0;
  for (size_t count = sorted.size(); count > 1; count -= count / 2) {
    at += sorted[at + count / 2] < value ? count / 2 : 0;
  }
  return at + (sorted[at] < value);
}

}  // namespace books
