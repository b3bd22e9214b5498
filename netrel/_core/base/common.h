// The headers that nearly every kernel reads. setup.py compiles them once for all.
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <math.h>
#include <pythread.h>
#include <structmember.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstdlib>
#include <ios>
#include <mutex>
#include <new>
#include <stdexcept>
#include <typeinfo>
#include <utility>
#include <vector>

// What runs once, when a module is imported, takes the compiler a third of its time.
#if defined(__GNUC__) && !defined(__clang__)
#define CYTHON_SMALL_CODE __attribute__((cold, optimize("O0")))
#endif
