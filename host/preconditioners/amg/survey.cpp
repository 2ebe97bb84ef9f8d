#include "host/preconditioners/amg/survey.hpp"

namespace boxtrust::detail {

SurveyedMatrix::SurveyedMatrix(Context& context, const GivenMatrix& given, const Box& box)
    : given(given), box(box), has_fixed(context.reduce(CountFixed{box})[0] > 0) {
  constexpr Real balance = 0.05;
  using Survey = SurveyRows<Index>;
  const auto sums = visit([&]<class Integer>(const GivenRows<Integer>& rows) {
    return context.reduce(SurveyRows<Integer>{rows, balance});
  });
  const Real rows = sums[Survey::rows];
  has_positive_diagonal = rows > 0 && sums[Survey::nonpositive] == 0;
  if (has_positive_diagonal) {
    scale = std::exp2(-std::round(sums[Survey::exponents] / rows));
    push_share = sums[Survey::push] > 0 ? sums[Survey::push] / sums[Survey::pull] : 0;
    balanced_share = sums[Survey::balanced] / std::max(sums[Survey::coupled], 1.0);
    fingerprint = sums[Survey::fingerprint];
  }
}

}  // namespace boxtrust::detail
