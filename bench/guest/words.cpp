// What clang compiles in the benchmark. Nearly all of its work is in the headers.

#include <string>

std::string greet(const std::string &name) { return "Hello, " + name; }
