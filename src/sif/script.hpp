// The programming language in the data part of a SIF file: parameters, loops and array names.
#pragma once

#include <functional>
#include <set>

#include "src/io/name_index.hpp"
#include "src/problems/problem.hpp"
#include "src/sif/cards.hpp"

namespace boxtrust::detail::sif {

/// The most times that nested loops may run a card.
inline constexpr Real default_loop_limit = 2e8;

class Script {
 public:
  Script(const Deck& deck, const Parameters& overrides, Real loop_limit);

  /// Runs the cards up to the first ENDATA, and shows `visit` those that are headers or data.
  /// Returns how many cards that is.
  std::size_t run(const std::function<void(const Card&)>& visit);

  /// A name with its indices filled in: T(I,J) becomes T0,3.
  [[nodiscard]] std::string expand(const Card& card, const std::string& name) const;
  /// The value of a real parameter.
  [[nodiscard]] Real real(const Card& card, std::string_view name) const;

 private:
  struct Loop {
    std::size_t body;  ///< the card after DO
    Index variable;
    Index value, last, step;
    Real repeats;  ///< of its body, counting the loops around it
  };

  [[nodiscard]] Index integer(const Card& card, std::string_view name) const;
  Index set_integer(std::string_view name, Index value);
  std::optional<Real> override_for(const Card& card);
  void assign_integer(const Card& card);
  void assign_real(const Card& card);
  [[nodiscard]] Real apply_function(const Card& card, Real argument) const;
  void match_loops();
  std::size_t open_loop(std::size_t at);
  std::size_t close_loops(std::size_t at);
  void check_overrides() const;

  const Deck& deck_;
  std::span<const Card> cards_;
  const Parameters& overrides_;
  std::set<std::string> overridable_;
  Real loop_limit_;
  Real checked_bytes_ = 0;  ///< that the open loops have been found to have room for
  NameIndex integer_names_, real_names_;
  std::vector<Index> integers_;
  std::vector<Real> reals_;
  std::vector<std::size_t> closers_;  ///< for each DO, the OD or ND that ends it
  std::vector<Loop> loops_;
};

}  // namespace boxtrust::detail::sif
