include(${CMAKE_CURRENT_LIST_DIR}/CudaStandard.cmake)
include(${CMAKE_CURRENT_LIST_DIR}/boxtrustTargets.cmake)
