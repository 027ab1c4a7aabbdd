# In your own CMakeLists.txt:
#
#     add_subdirectory(pulse)
#     target_link_libraries(firmware PRIVATE hmm)
#
# The flags for the processor come from your toolchain file, and must be the same for all code.
cmake_minimum_required(VERSION 3.13)
project(hmm LANGUAGES C)

add_library(hmm STATIC hmm.c)
target_include_directories(hmm PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_compile_features(hmm PRIVATE c_std_99)
if(NOT MSVC)
    target_link_libraries(hmm PUBLIC m)
endif()

# PUBLIC, because every file that includes hmm.h must see the same value.
set(HMM_QUEUE "" CACHE STRING "Samples at 25 Hz that can wait for hmm_update; a power of two")
if(HMM_QUEUE)
    target_compile_definitions(hmm PUBLIC "HMM_QUEUE=${HMM_QUEUE}")
endif()
