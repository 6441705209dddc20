cmake_minimum_required(VERSION 3.18)
project(feedhandler LANGUAGES CXX)

option(FEEDHANDLER_WERROR "Treat compiler warnings as errors" OFF)
option(FEEDHANDLER_SANITIZE "Build for fuzzing, with AddressSanitizer and UBSan (needs Clang)" OFF)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

nanobind_add_module(_core NOMINSIZE NOSTRIP NB_SUPPRESS_WARNINGS
  books/native/bindings.cpp
  feedhandler/engine/native/bindings.cpp
  feedhandler/engine/recording/native/bindings.cpp
  feedhandler/fast/native/bindings.cpp
  feedhandler/sbe/native/bindings.cpp
  feedhandler/shm/native/bindings.cpp
  feedhandler/sources/native/bindings.cpp
  feedhandler/support/native/bindings.cpp
  feedhandler/trading/native/bindings.cpp
  feedhandler/native/module.cpp
)
target_include_directories(_core PRIVATE ${PROJECT_SOURCE_DIR})
target_link_libraries(_core PRIVATE Threads::Threads)
target_compile_options(_core PRIVATE -Wall -Wextra $<$<BOOL:${FEEDHANDLER_WERROR}>:-Werror>)

# Copying two members as one wide value stalls when they have just been stored one by one.
target_compile_options(_core PRIVATE -fno-tree-slp-vectorize)

# Skylake-family processors can't cache a jump that touches a 32-byte boundary.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-Wa,-mbranches-within-32B-boundaries ALIGNS_JUMPS)
if(ALIGNS_JUMPS AND NOT FEEDHANDLER_SANITIZE)
  target_compile_options(_core PRIVATE -Wa,-mbranches-within-32B-boundaries)
endif()

# The runtime is not linked in: tests/fuzz preloads it into Python. The library's assertions catch
# an index past a container's size but inside its capacity, which AddressSanitizer can't see.
if(FEEDHANDLER_SANITIZE)
  target_compile_options(_core PRIVATE -O1 -gline-tables-only -fno-omit-frame-pointer -UNDEBUG
    -fsanitize=address,undefined,fuzzer-no-link -fno-sanitize=vptr,function
    -fno-sanitize-recover=all)
  target_compile_definitions(_core PRIVATE _GLIBCXX_ASSERTIONS)
  # Forced inlining copies every check to every caller, and makes the build several times as long.
  target_compile_definitions(_core PRIVATE always_inline=unused)
endif()

install(TARGETS _core LIBRARY DESTINATION feedhandler)
