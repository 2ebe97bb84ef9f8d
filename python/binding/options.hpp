// Options and results, field by field.
#pragma once

#include <nanobind/nanobind.h>

#include "boxtrust/result.hpp"

namespace boxtrust::python {

/// The fields that hold plain values. Enumerators go by the names that `to_string` gives them.
void bind_options(nanobind::module_& module);

/// Under SciPy's names where it has them.
nanobind::dict describe(const Result& result);

}  // namespace boxtrust::python
