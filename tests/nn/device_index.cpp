// Prints the device that this rank takes, of as many as its argument says.
#include "nn/device_index.hpp"

#include <cstdio>

int main(int, char **words) { std::printf("%d\n", halofly::own_device_index(std::atoi(words[1]))); }
