// From a kernel's tokens to instructions. Calls are inlined, so execution needs no stack.
#include <ranges>
#include <unordered_map>

#include "tests/simulator/instructions.hpp"
#include "tests/simulator/memory.hpp"

namespace simulator {
namespace {

class Decoder {
 public:
  explicit Decoder(Function& kernel) : kernel_(kernel) {}

  void decode() {
    kernel_.registers = first_free_register;
    dynamic_shared_ = kernel_.registers++;
    Scope names{{"_", sink},
                {"%laneid", lane_id},
                {"%warpid", warp_id},
                {"%lanemask_eq", lanemask_eq},
                {"%lanemask_lt", lanemask_lt},
                {"%lanemask_le", lanemask_le},
                {"%lanemask_gt", lanemask_gt},
                {"%lanemask_ge", lanemask_ge},
                {"WARP_SZ", constant(32)}};
    Register next = tid;
    for (const std::string name : {"%tid.", "%ntid.", "%ctaid.", "%nctaid."}) {
      for (const char axis : {'x', 'y', 'z'}) {
        names[name + axis] = next++;
      }
    }
    for (Variable& parameter : kernel_.parameters) {
      parameter.address = align_up(kernel_.parameter_size, parameter.alignment);
      kernel_.parameter_size = parameter.address + parameter.size;
      names[parameter.name] = constant(slot_base(parameter_slot) + parameter.address);
    }
    inline_body(kernel_, names, new_label());
    kernel_.code.push_back({.flow = Flow::exit});
    for (Instruction& instruction : kernel_.code) {
      if (instruction.flow == Flow::branch) {
        instruction.target = labels_[instruction.target];
      }
    }
    kernel_.shared_size = align_up(kernel_.shared_size, 16);
    kernel_.constants.emplace_back(dynamic_shared_, kernel_.shared_size);
  }

 private:
  using Scope = std::unordered_map<std::string, std::uint32_t>;  ///< registers and labels

  Register constant(Word value) {
    const auto [place, is_new] = constants_.try_emplace(value, kernel_.registers);
    if (is_new) {
      kernel_.constants.emplace_back(kernel_.registers++, value);
    }
    return place->second;
  }

  std::uint32_t new_label() {
    labels_.push_back(0);
    return static_cast<std::uint32_t>(labels_.size() - 1);
  }
  void set_label(std::uint32_t label) {
    labels_[label] = static_cast<std::uint32_t>(kernel_.code.size());
  }

  /// Gives a variable its memory, and returns a register that holds its address.
  Register place(const Variable& variable) {
    if (variable.is_dynamic) {
      return dynamic_shared_;
    }
    const bool is_shared = variable.space == ".shared";
    if (is_shared && shared_.contains(variable.name)) {
      return shared_[variable.name];
    }
    Word& used = is_shared ? kernel_.shared_size : kernel_.local_size;
    const Word offset = align_up(used, variable.alignment);
    used = offset + variable.size;
    return is_shared ? shared_[variable.name] = constant(offset)
                     : constant(slot_base(local_slot) + offset);
  }

  std::uint32_t look_up(const std::string& name) {
    for (const Scope& scope : scopes_ | std::views::reverse) {
      if (const auto found = scope.find(name); found != scope.end()) {
        return found->second;
      }
    }
    const auto found = kernel_.module->variables.find(name);
    if (found == kernel_.module->variables.end()) {
      fault("unsupported name ", name, " in ", kernel_.name);
    }
    return found->second.space == ".shared" ? place(found->second)
                                            : constant(found->second.address);
  }

  Register operand(Cursor& cursor) {
    return cursor.is_at_number() ? constant(cursor.number()) : look_up(cursor.next());
  }

  void jump(Instruction instruction, std::uint32_t label) {
    instruction.flow = Flow::branch;
    instruction.target = label;
    kernel_.code.push_back(instruction);
  }

  void inline_body(const Function& function, const Scope& names, std::uint32_t end) {
    scopes_.push_back(names);
    Cursor body{function.module->tokens, function.body + 1};
    read_scope(body, end);
    scopes_.pop_back();
    set_label(end);
  }

  void read_call(Cursor& cursor, Instruction instruction) {
    const auto read_list = [&] {
      std::vector<Register> list;
      for (bool is_open = cursor.eat("("); is_open && !cursor.eat(")"); cursor.eat(",")) {
        list.push_back(operand(cursor));
      }
      cursor.eat(",");
      return list;
    };
    const std::vector<Register> results = read_list();
    const std::string& name = cursor.next();
    cursor.eat(",");
    const std::vector<Register> arguments = read_list();
    cursor.skip_past(";");
    if (name == "__assertfail") {
      return add(instruction, "trap", {});
    }

    const auto found = kernel_.module->functions.find(name);
    if (found == kernel_.module->functions.end() || found->second.body == 0 ||
        scopes_.size() > 200) {
      fault("unsupported call to ", name);
    }
    const Function& callee = found->second;
    const std::uint32_t end = new_label();
    if (instruction.guard != sink) {
      instruction.is_guard_negated = !instruction.is_guard_negated;
      jump(instruction, end);
    }
    Scope names;
    for (std::size_t k = 0; k < arguments.size(); ++k) {
      names[callee.parameters.at(k).name] = arguments[k];
    }
    for (std::size_t k = 0; k < results.size(); ++k) {
      names[callee.results.at(k).name] = results[k];
    }
    inline_body(callee, names, end);
  }

  void add(Instruction instruction, const std::string& opcode, const std::vector<int>& groups) {
    if (!select_handler(instruction, opcode, groups)) {
      fault("unsupported instruction ", opcode, " in ", kernel_.name);
    }
    kernel_.code.push_back(instruction);
  }

  void read_instruction(Cursor& cursor, std::uint32_t end) {
    Instruction instruction;
    if (cursor.eat("@")) {
      instruction.is_guard_negated = cursor.eat("!");
      instruction.guard = look_up(cursor.next());
    }
    const std::string& opcode = cursor.next();
    if (opcode.starts_with("call")) {
      return read_call(cursor, instruction);
    }
    if (opcode.starts_with("bra") || opcode.starts_with("ret")) {
      jump(instruction, opcode[0] == 'b' ? look_up(cursor.next()) : end);
      return cursor.skip_past(";");
    }
    std::vector<int> groups;  // the sizes of {a, b} and a|p, which are flattened
    std::size_t count = 0;
    const auto take = [&] {
      if (count == instruction.operands.size()) {
        fault("unsupported operands of ", opcode);
      }
      instruction.operands.at(count++) = operand(cursor);
      ++groups.back();
    };
    for (; !cursor.eat(";"); cursor.eat(",")) {
      groups.push_back(0);
      if (cursor.eat("{")) {
        for (; !cursor.eat("}"); cursor.eat(",")) {
          take();
        }
      } else if (cursor.eat("[")) {
        take();
        instruction.offset = cursor.eat("+") ? static_cast<std::int64_t>(cursor.number()) : 0;
        cursor.skip_past("]");
      } else {
        for (take(); cursor.eat("|");) {
          take();
        }
      }
    }
    add(instruction, opcode, groups);
  }

  void read_registers(Cursor& cursor) {
    while (cursor.peek()[0] == '.') {
      cursor.next();
    }
    for (; !cursor.eat(";"); cursor.eat(",")) {
      const std::string& name = cursor.next();
      if (!cursor.eat("<")) {
        scopes_.back()[name] = kernel_.registers++;
        continue;
      }
      for (Word k = 0, count = cursor.number(); k < count; ++k) {
        scopes_.back()[name + std::to_string(k)] = kernel_.registers++;
      }
      cursor.skip_past(">");
    }
  }

  /// Labels may be used before they are defined.
  void declare_labels(Cursor cursor) {
    for (int depth = 1; depth > 0; ++cursor.at) {
      depth += int{cursor.peek() == "{"} - int{cursor.peek() == "}"};
      if (depth == 1 && cursor.peek() == ":") {
        scopes_.back()[cursor.tokens[cursor.at - 1]] = new_label();
      }
    }
  }

  void read_scope(Cursor& cursor, std::uint32_t end) {
    scopes_.emplace_back();
    declare_labels(cursor);
    while (!cursor.eat("}")) {
      if (cursor.eat("{")) {
        read_scope(cursor, end);
      } else if (cursor.eat(".pragma")) {
        cursor.skip_past(";");
      } else if (cursor.eat(".reg")) {
        read_registers(cursor);
      } else if (cursor.peek()[0] == '.') {
        const Variable variable = cursor.variable();
        scopes_.back()[variable.name] = place(variable);
        cursor.skip_past(";");
      } else if (cursor.tokens.at(cursor.at + 1) == ":") {
        set_label(look_up(cursor.next()));
        cursor.next();
      } else {
        read_instruction(cursor, end);
      }
    }
    scopes_.pop_back();
  }

  Function& kernel_;
  std::vector<Scope> scopes_;
  std::map<Word, Register> constants_;
  std::map<std::string, Register> shared_;
  std::vector<std::uint32_t> labels_;
  Register dynamic_shared_ = sink;
};

}  // namespace

void decode(Function& kernel) {
  if (kernel.code.empty()) {
    Decoder(kernel).decode();
  }
}

}  // namespace simulator
