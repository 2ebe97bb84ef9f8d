# A user's project. It takes boxtrust from the git URL in SOURCE if that is set, else from a package.
cmake_minimum_required(VERSION 3.25)
project(consumer LANGUAGES CXX)

if(SOURCE)
  include(FetchContent)
  FetchContent_Declare(boxtrust GIT_REPOSITORY ${SOURCE} GIT_TAG main)
  FetchContent_MakeAvailable(boxtrust)
else()
  find_package(boxtrust 1.0 REQUIRED)
endif()

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE boxtrust::boxtrust)
