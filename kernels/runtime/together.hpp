// Failing on all ranks at once, so that none is left waiting for another.
#pragma once

#include <functional>

#include "boxtrust/communicator.hpp"

namespace boxtrust::detail {

/// Does work that needs no other rank and may throw an Error. If it throws on any rank, every rank
/// throws an error of the same kind with the message of the lowest such rank.
/// `communicator` may be null.
void run_together(Communicator* communicator, const std::function<void()>& work);

}  // namespace boxtrust::detail
