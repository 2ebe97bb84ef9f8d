# The GPUs to compile for, when the user names none.

# V100, T4, A100, H100, B200 and RTX 50. Machine code also runs on the later GPUs of its generation,
# as that for 80 does on 86 and 89.
set(BOXTRUST_COMMON_ARCHITECTURES "70;75;80;90;100;120" CACHE STRING
    "The CUDA architectures to build for if this machine has no GPU")

# Sets `result` to the numbers that match `pattern` in what a command prints, without their points.
function(boxtrust_numbers_from result pattern)
  execute_process(COMMAND ${ARGN} OUTPUT_VARIABLE text RESULT_VARIABLE failure ERROR_QUIET TIMEOUT 60)
  set(numbers)
  if(NOT failure)
    string(REGEX MATCHALL "${pattern}" numbers "${text}")
    list(TRANSFORM numbers REPLACE "[^0-9]" "")
    list(REMOVE_DUPLICATES numbers)
    list(SORT numbers COMPARE NATURAL)
  endif()
  set(${result} "${numbers}" PARENT_SCOPE)
endfunction()

# Machine code for this machine's GPUs, else for the common ones. The oldest also gets PTX, which the
# driver can compile for any newer GPU, and which the simulator reads.
function(boxtrust_choose_architectures result)
  boxtrust_numbers_from(supported "sm_[0-9]+" ${CMAKE_CUDA_COMPILER} --list-gpu-code)
  boxtrust_numbers_from(present "[0-9]+[.][0-9]" nvidia-smi --query-gpu=compute_cap --format=csv,noheader)

  set(chosen)
  foreach(gpu ${present})
    set(nearest)
    foreach(architecture ${supported})
      if(architecture LESS_EQUAL gpu)
        set(nearest ${architecture})
      endif()
    endforeach()
    if(NOT nearest)
      message(WARNING "This nvcc is too new for this machine's GPU, of architecture ${gpu}: use CUDA 12")
    endif()
    list(APPEND chosen ${nearest})
  endforeach()
  if(NOT chosen)
    foreach(architecture ${BOXTRUST_COMMON_ARCHITECTURES})
      if(architecture IN_LIST supported)
        list(APPEND chosen ${architecture})
      endif()
    endforeach()
  endif()
  if(NOT chosen)
    message(FATAL_ERROR "nvcc knows none of the architectures ${BOXTRUST_COMMON_ARCHITECTURES}: set CMAKE_CUDA_ARCHITECTURES")
  endif()

  list(REMOVE_DUPLICATES chosen)
  list(POP_FRONT chosen oldest)
  list(TRANSFORM chosen APPEND -real)
  set(${result} ${oldest} ${chosen} PARENT_SCOPE)
endfunction()
