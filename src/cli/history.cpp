#include "src/cli/history.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "src/cli/json.hpp"

namespace boxtrust::cli {
namespace {

/// Text for XML: valid UTF-8, with no markup and no control characters.
std::string escape(std::string_view text) {
  std::string result;
  for (const char c : valid_utf8(text)) {
    if (c == '<' || c == '>' || c == '&' || c == '"') {
      result += fmt::format("&#{};", int{c});
    } else {
      result += static_cast<unsigned char>(c) < ' ' ? ' ' : c;
    }
  }
  return result;
}

/// 1, 2 or 5 times a power of ten, giving at most eight ticks.
Index tick_spacing(Index range) {
  Index spacing = 1;
  for (int turn = 0; range > 8 * spacing; ++turn) {
    spacing = turn % 3 == 1 ? spacing * 5 / 2 : spacing * 2;
  }
  return spacing;
}

}  // namespace

std::string history_csv(const std::vector<Progress>& history) {
  std::string csv =
      "iteration,f,projected_gradient_norm,constraint_violation,radius,step_norm,ratio,accepted,"
      "filter_size,function_evaluations,hessian_products,seconds\n";
  for (const Progress& p : history) {
    csv += fmt::format("{},{},{},{},{},{},{},{:d},{},{},{},{}\n", p.iteration, p.f,
                       p.projected_gradient_norm, p.constraint_violation, p.radius, p.step_norm,
                       p.ratio, p.accepted, p.filter_size, p.function_evaluations,
                       p.hessian_products, p.seconds);
  }
  return csv;
}

std::string history_svg(const std::vector<Progress>& history, std::string_view title) {
  constexpr double left = 70;
  constexpr double width = 540;
  constexpr double top = 40;
  constexpr double height = 310;
  const Real target = history.empty() ? 0 : history.back().target;
  std::vector<Real> positives;
  positives.reserve(history.size() + 1);
  for (const Progress& p : history) {
    positives.push_back(p.projected_gradient_norm);
  }
  positives.push_back(target);
  std::erase_if(positives, [](Real value) { return !(value > 0 && value < infinity); });
  if (positives.empty()) {
    positives.push_back(1);
  }
  const auto [least, most] = std::ranges::minmax(positives);
  const auto low = static_cast<Index>(std::ceil(std::log10(least))) - 1;
  const auto high = static_cast<Index>(std::floor(std::log10(most))) + 1;
  const Index first = history.empty() ? 0 : history.front().iteration;
  const Index span = std::max<Index>(history.empty() ? 0 : history.back().iteration - first, 1);
  const auto x_of = [&](Index iteration) {
    return left + width * static_cast<double>(iteration - first) / static_cast<double>(span);
  };
  const auto y_of = [&](double exponent) {  // a norm of exactly 0 sits on the axis
    return top + height * std::min(1.0, (static_cast<double>(high) - exponent) /
                                            static_cast<double>(high - low));
  };

  std::string svg = fmt::format(
      R"svg(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 400" font-family="sans-serif" font-size="12" text-anchor="middle">
<rect width="640" height="400" fill="white"/>
<text x="340" y="24" font-size="15">{}</text>
<text x="340" y="390">iteration</text>
<text transform="translate(16 195) rotate(-90)">projected gradient, infinity norm</text>
)svg",
      escape(title));
  for (Index exponent = high; exponent >= low; exponent -= tick_spacing(high - low)) {
    svg += fmt::format(
        "<path d=\"M{0} {1:.1f}h{2}\" stroke=\"#ddd\"/><text x=\"{3}\" y=\"{1:.1f}\" dy=\"4\" "
        "text-anchor=\"end\">1e{4}</text>\n",
        left, y_of(static_cast<double>(exponent)), width, left - 6, exponent);
  }
  for (Index iteration = first; iteration <= first + span; iteration += tick_spacing(span)) {
    svg += fmt::format("<text x=\"{:.1f}\" y=\"{}\">{}</text>\n", x_of(iteration),
                       top + height + 18, iteration);
  }
  if (target > 0) {
    svg += fmt::format(
        "<path d=\"M{0} {1:.1f}h{2}\" stroke=\"#b45309\" stroke-dasharray=\"5 4\"/><text x=\"{3}\" "
        "y=\"{1:.1f}\" dy=\"-5\" fill=\"#b45309\">target</text>\n",
        left, y_of(std::log10(target)), width, left + 24);
  }
  svg +=
      R"(<polyline fill="none" stroke="#1d4ed8" stroke-width="2" stroke-linejoin="round" points=")";
  for (const Progress& p : history) {
    svg += fmt::format("{:.1f},{:.1f} ", x_of(p.iteration),
                       y_of(std::log10(p.projected_gradient_norm)));
  }
  return svg + "\"/>\n</svg>\n";
}

}  // namespace boxtrust::cli
