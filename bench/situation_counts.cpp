// Solves each of the users' situations, and prints a JSON record a line.
#include <nlohmann/json.hpp>

#include <iostream>

#include "tests/situations/situations.hpp"

int main() {
  using namespace boxtrust;
  for (const situations::Situation& situation : situations::all_situations()) {
    for (const bool has_products : {false, true}) {
      if (has_products && !situation.make().multiply) {
        continue;
      }
      const situations::Verdict verdict = judge(situation, has_products, Device::cpu(1));
      std::cout << nlohmann::json{{"name", situation.name},
                                  {"has_products", has_products},
                                  {"status", to_string(verdict.result.status)},
                                  {"is_right", verdict.is_right},
                                  {"is_thrifty", verdict.is_thrifty},
                                  {"evaluations", verdict.result.function_evaluations},
                                  {"hessian_products", verdict.result.hessian_products},
                                  {"peer", situation.peer}}
                << '\n';
    }
  }
}
