cmake_minimum_required(VERSION 3.18)
project(lexforge LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(Threads REQUIRED)

# Each source file is one extension module, described by the stub of the same name.
file(GLOB sources CONFIGURE_DEPENDS lexforge/native/*.cpp)
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  nanobind_add_module(${name} NOMINSIZE ${source})
  target_link_libraries(${name} PRIVATE Threads::Threads)
  install(TARGETS ${name} LIBRARY DESTINATION lexforge/native)
endforeach()
