// From PTX text to tokens, and to a module's functions and variables.
#include <algorithm>
#include <cstring>

#include "tests/simulator/memory.hpp"
#include "tests/simulator/program.hpp"

namespace simulator {
namespace {

bool is_in_word(char c) {
  return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_' || c == '$' || c == '%' ||
         c == '.';
}

std::size_t token_length(std::string_view text) {
  if (text[0] == '"') {
    return text.find('"', 1) + 1;
  }
  std::size_t length = 0;
  while (length < text.size() && (is_in_word(text[length]) || text.substr(length, 2) == "::")) {
    length += text[length] == ':' ? 2 : 1;
  }
  return std::max<std::size_t>(length, 1);
}

std::vector<std::string> tokenize(std::string_view text) {
  std::vector<std::string> tokens;
  const auto skip_past = [&](std::string_view end) {
    text.remove_prefix(std::min(text.find(end), text.size() - end.size()) + end.size());
  };
  while (!text.empty() && text[0] != '\0') {
    const std::string_view token = text.substr(0, token_length(text));
    if (text.starts_with("//") || token == ".loc" ||
        token == ".file") {  // these end with their line
      skip_past("\n");
    } else if (text.starts_with("/*")) {
      skip_past("*/");
    } else {
      if (std::isspace(static_cast<unsigned char>(text[0])) == 0) {
        tokens.emplace_back(token);
      }
      text.remove_prefix(token.size());
    }
  }
  return tokens;
}

std::vector<Variable> read_parameters(Cursor& cursor) {
  std::vector<Variable> list;
  for (bool is_open = cursor.eat("("); is_open && !cursor.eat(")"); cursor.eat(",")) {
    list.push_back(cursor.variable());
  }
  return list;
}

void read_variable(Cursor& cursor, Module& module) {
  Variable variable = cursor.variable();
  if (variable.space != ".shared") {
    constexpr int every_device = -1;
    const std::int64_t allocations = control().counters.allocations;
    variable.address = memory().reserve(variable.size, every_device);
    control().counters.allocations = allocations;  // it is no request of the program's
    control().memory_in_use -= variable.size;
    memory().bring_to_life(variable.address);
    std::fill_n(memory().touch(variable.address, variable.size, Access::write, variable.name),
                variable.size, 0);
  }
  const bool has_values = cursor.eat("=");
  for (Word at = variable.address; has_values && cursor.peek() != ";";) {
    if (cursor.eat("{") || cursor.eat("}") || cursor.eat(",")) {
      continue;
    }
    const Word value = cursor.number();
    std::memcpy(memory().touch(at, variable.element_size, Access::write, variable.name), &value,
                variable.element_size);
    at += variable.element_size;
  }
  module.variables[variable.name] = variable;
}

void read_function(Cursor& cursor, Module& module) {
  Function function{&module};
  function.results = read_parameters(cursor);
  function.name = cursor.next();
  function.parameters = read_parameters(cursor);
  while (cursor.peek() != "{" && cursor.peek() != ";") {
    if (cursor.next() != ".maxntid") {
      continue;
    }
    for (function.max_threads = cursor.number(); cursor.eat(",");) {
      function.max_threads *= cursor.number();
    }
  }
  if (cursor.peek() == "{") {
    function.body = cursor.at++;
    for (int depth = 1; depth > 0; ++cursor.at) {
      depth += int{cursor.peek() == "{"} - int{cursor.peek() == "}"};
    }
  }
  module.functions[function.name] = function;
}

}  // namespace

bool Cursor::eat(std::string_view token) {
  const bool is_next = peek() == token;
  at += is_next ? 1 : 0;
  return is_next;
}

void Cursor::skip_past(std::string_view token) {
  while (next() != token) {
  }
}

bool Cursor::is_at_number() const { return std::isdigit(peek()[0]) != 0 || peek() == "-"; }

Word Cursor::number() {
  if (eat("-")) {
    return -number();
  }
  const std::string& text = next();
  if (std::isdigit(text[0]) == 0 || text.find('.') != std::string::npos) {
    fault("unsupported literal ", text);
  }
  const bool is_float_bits =
      text.size() > 2 && text[0] == '0' && std::strchr("dDfF", text[1]) != nullptr;
  return is_float_bits ? std::stoull(text.substr(2), nullptr, 16) : std::stoull(text, nullptr, 0);
}

Variable Cursor::variable() {
  Variable result;
  result.space = next();
  Word count = 1;
  while (peek()[0] == '.') {
    const std::string& attribute = next();
    if (attribute == ".align") {
      result.alignment = number();
    } else if (attribute[1] == 'v') {
      count = std::stoull(attribute.substr(2));
    } else if (std::isdigit(attribute[2]) != 0) {
      result.element_size = std::stoull(attribute.substr(2)) / 8;
    }
  }
  result.name = next();
  result.alignment = std::max(result.alignment, result.element_size);
  for (; eat("["); skip_past("]")) {
    result.is_dynamic = peek() == "]";
    count *= result.is_dynamic ? 1 : number();
  }
  result.size = count * result.element_size;
  return result;
}

std::unique_ptr<Module> parse(std::string_view ptx) {
  auto module = std::make_unique<Module>(Module{tokenize(ptx)});
  for (Cursor cursor{module->tokens, 0}; cursor.at < module->tokens.size();) {
    const std::string& token = cursor.peek();
    if (cursor.eat(".target")) {
      module->architecture = std::stoi(cursor.next().substr(3));
    } else if (cursor.eat(".section")) {
      cursor.skip_past("}");
    } else if (token == ".global" || token == ".const" || token == ".shared") {
      read_variable(cursor, *module);
    } else if (cursor.eat(".entry") || cursor.eat(".func")) {
      read_function(cursor, *module);
    } else {
      cursor.next();
    }
  }
  return module;
}

}  // namespace simulator
