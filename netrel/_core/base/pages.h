// Asks for huge pages, where the system has them. They spare most page faults and TLB misses.
#pragma once
#include <stddef.h>
#include <stdint.h>

#if defined(__linux__)
#include <sys/mman.h>
#endif

static inline void prefer_huge_pages(void* memory, size_t size) {
#if defined(__linux__) && defined(MADV_HUGEPAGE)
    uintptr_t start = (uintptr_t)memory & ~(uintptr_t)4095;
    madvise((void*)start, (uintptr_t)memory + size - start, MADV_HUGEPAGE);
#endif
}
