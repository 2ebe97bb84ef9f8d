// The names of the enumerations' values, in their order, as the command line and reports use them.
#pragma once

#include <array>
#include <string_view>

namespace boxtrust::detail {

using namespace std::string_view_literals;

inline constexpr std::array method_names{"auto"sv, "gpftra"sv, "ftra"sv, "filtrunc"sv, "tr"sv,
                                         "trdc"sv, "mspg"sv,   "spg"sv,  "ggpf"sv};
inline constexpr std::array step_names{"auto"sv, "projected-cg"sv, "cauchy-cg"sv,
                                       "gltr"sv, "dense"sv,        "dca"sv};
inline constexpr std::array hessian_names{"auto"sv,  "exact"sv, "fd"sv,   "fd-central"sv,
                                          "lbfgs"sv, "lsr1"sv,  "bfgs"sv, "sr1"sv};
inline constexpr std::array gradient_names{"exact"sv, "fd"sv, "fd-central"sv};
inline constexpr std::array preconditioner_names{"auto"sv, "none"sv, "user"sv, "jacobi"sv,
                                                 "band"sv};
inline constexpr std::array status_names{
    "converged"sv, "iteration_limit"sv, "evaluation_limit"sv,  "time_limit"sv, "cancelled"sv,
    "stalled"sv,   "unbounded"sv,       "evaluation_failed"sv, "infeasible"sv};

inline constexpr std::string_view unknown_name = "unknown";

template <class Enum, std::size_t Count>
std::string_view name_of(Enum value, const std::array<std::string_view, Count>& names) {
  const auto index = static_cast<std::size_t>(value);
  return index < Count ? names[index] : unknown_name;
}

}  // namespace boxtrust::detail
