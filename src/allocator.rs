//! The program's allocator, which puts most memory on huge pages.
//!
//! Blocks, suffix arrays and model tables span many megabytes, and are touched once or at random. On 4 KiB
//! pages, page faults and TLB misses then cost as much as the fast codecs themselves. A run on a small file is
//! mostly page faults too. `docs/performance.md` has the gain.
//!
//! An allocation comes from one of three places. A large one gets a mapping of its own. A small one comes from
//! the *bump region*, which is handed out from front to back and never reused. Once that is full, small ones
//! come from the system allocator.
//!
//! When the system has no more memory to give, the program ends with exit code 1, where Rust would abort.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

const HUGE_PAGE: usize = 2 << 20;
/// An allocation of at least this length gets a mapping of its own.
const MIN_MAPPED_LEN: usize = HUGE_PAGE / 2;
const BUMP_REGION_LEN: usize = 2 * HUGE_PAGE;

pub struct HugePageAllocator {
    /// The start of the bump region, which is mapped at its first use. It is null if that failed.
    bump_start: OnceLock<AtomicPtr<u8>>,
    /// How many bytes of the bump region have been handed out.
    bump_used: AtomicUsize,
}

impl HugePageAllocator {
    pub const fn new() -> Self {
        Self { bump_start: OnceLock::new(), bump_used: AtomicUsize::new(0) }
    }

    /// Allocates zeroed memory on huge pages. Returns `None` if the system allocator is to be used.
    fn allocate(&self, layout: Layout) -> Option<*mut u8> {
        if is_mapped(layout) { Some(map(layout.size())) } else { self.take_from_bump_region(layout) }
    }

    fn bump_start(&self) -> *mut u8 {
        let map_region = || {
            // This runs at the first allocation, and so before any second thread exists.
            #[cfg(target_env = "gnu")]
            limit_arenas();
            AtomicPtr::new(map(BUMP_REGION_LEN))
        };
        self.bump_start.get_or_init(map_region).load(Ordering::Relaxed)
    }

    /// Takes the next free bytes of the bump region, if enough are left. They are still zero.
    fn take_from_bump_region(&self, layout: Layout) -> Option<*mut u8> {
        // The region starts on a huge page, so it cannot give a wider alignment.
        if layout.align() > HUGE_PAGE {
            return None;
        }
        let align = |offset: usize| offset.next_multiple_of(layout.align());
        let advance = |used| Some(align(used) + layout.size()).filter(|&end| end <= BUMP_REGION_LEN);
        let used_before = self.bump_used.fetch_update(Ordering::Relaxed, Ordering::Relaxed, advance).ok()?;
        let start = self.bump_start();
        if start.is_null() { None } else { Some(start.wrapping_add(align(used_before))) }
    }

    fn is_in_bump_region(&self, pointer: *mut u8) -> bool {
        let start = self.bump_start();
        // For a pointer below the start, the difference wraps around to a large number.
        !start.is_null() && pointer.addr().wrapping_sub(start.addr()) < BUMP_REGION_LEN
    }
}

// SAFETY: `allocate` returns exclusive, zeroed memory of at least the size and alignment asked for:
// a mapping of its own, or a range of the bump region that the atomic counter gives out only once.
// `is_mapped` and `is_in_bump_region` send each pointer back to where it came from.
unsafe impl GlobalAlloc for HugePageAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises pass on unchanged.
        or_exit(self.allocate(layout).unwrap_or_else(|| unsafe { System.alloc(layout) }))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises pass on unchanged.
        or_exit(self.allocate(layout).unwrap_or_else(|| unsafe { System.alloc_zeroed(layout) }))
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `pointer` came from this allocator with this layout, so this is its whole mapping.
        unsafe {
            if is_mapped(layout) {
                libc::munmap(pointer.cast(), layout.size().next_multiple_of(HUGE_PAGE));
            } else if !self.is_in_bump_region(pointer) {
                System.dealloc(pointer, layout);
            }
        }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that `size` with this alignment is a layout, and that
        // `pointer` holds `layout`. The new allocation cannot overlap the old one.
        unsafe {
            let resized = Layout::from_size_align_unchecked(size, layout.align());
            if !is_mapped(layout) && !is_mapped(resized) && !self.is_in_bump_region(pointer) {
                return or_exit(System.realloc(pointer, layout, size));
            }
            let moved = self.alloc(resized);
            moved.copy_from_nonoverlapping(pointer, layout.size().min(size));
            self.dealloc(pointer, layout);
            moved
        }
    }
}

/// Whether an allocation gets a mapping of its own. This depends on the layout alone, so that an allocation is
/// freed in the way that it was made.
fn is_mapped(layout: Layout) -> bool {
    layout.size() >= MIN_MAPPED_LEN && layout.align() <= HUGE_PAGE
}

/// Maps zeroed memory for `size` bytes, starting and ending on a huge page. Returns null if there is none.
fn map(size: usize) -> *mut u8 {
    let len = size.next_multiple_of(HUGE_PAGE);
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // `mmap` aligns only to small pages, so map one huge page more and trim both ends.
    // SAFETY: a fresh anonymous mapping aliases nothing, and only its own unused ends are unmapped.
    unsafe {
        let untrimmed = libc::mmap(std::ptr::null_mut(), len + HUGE_PAGE, access, flags, -1, 0);
        if untrimmed == libc::MAP_FAILED {
            return std::ptr::null_mut();
        }
        let lead_len = untrimmed.addr().next_multiple_of(HUGE_PAGE) - untrimmed.addr();
        let start = untrimmed.byte_add(lead_len);
        if lead_len > 0 {
            libc::munmap(untrimmed, lead_len);
        }
        libc::munmap(start.byte_add(len), HUGE_PAGE - lead_len);
        // The length is rounded to the nearest huge page. Thus a last one that is mostly unused stays on
        // small pages, which cost only when touched.
        libc::madvise(start, (size + HUGE_PAGE / 2) / HUGE_PAGE * HUGE_PAGE, libc::MADV_HUGEPAGE);
        start.cast()
    }
}

/// Passes on an allocation, or ends the program if it failed. Outputs have no name until they are
/// whole, so none is left half written.
fn or_exit(pointer: *mut u8) -> *mut u8 {
    const MESSAGE: &str = "squash: out of memory\n  hint: a lower --memory or -j makes it use less\n";
    if pointer.is_null() {
        // SAFETY: the message is valid for its length. Neither call allocates or takes a lock.
        unsafe {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(1);
        }
    }
    pointer
}

/// Under `ulimit -v`, keeps glibc's arenas to an eighth of the limit. Each thread would otherwise
/// reserve one of 64 MiB, which counts in full however little of it is used.
#[cfg(target_env = "gnu")]
fn limit_arenas() {
    const ARENA_LEN: u64 = 64 << 20;
    if let Some(limit) = rustix::process::getrlimit(rustix::process::Resource::As).current {
        // The first arena is the ordinary heap, which reserves nothing.
        let arenas = 1 + limit / 8 / ARENA_LEN;
        // SAFETY: this only sets a parameter of the allocator, and takes no pointer.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, i32::try_from(arenas).unwrap_or(i32::MAX)) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZES: [usize; 9] = [
        1,
        4097,
        MIN_MAPPED_LEN - 1,
        MIN_MAPPED_LEN,
        MIN_MAPPED_LEN + 1,
        HUGE_PAGE - 1,
        HUGE_PAGE,
        HUGE_PAGE + 1,
        BUMP_REGION_LEN + 1,
    ];

    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    enum ServedBy {
        BumpRegion,
        Mapping,
        System,
    }

    /// Owns one initialised allocation, so that the tests need no `unsafe`.
    struct TestAllocation<'a> {
        allocator: &'a HugePageAllocator,
        pointer: *mut u8,
        layout: Layout,
    }

    impl<'a> TestAllocation<'a> {
        fn zeroed(allocator: &'a HugePageAllocator, size: usize, align: usize) -> Self {
            assert!(size > 0);
            let layout = Layout::from_size_align(size, align).unwrap();
            // SAFETY: the size is not zero.
            let pointer = unsafe { allocator.alloc_zeroed(layout) };
            Self { allocator, pointer, layout }
        }

        fn bytes(&mut self) -> &mut [u8] {
            // SAFETY: this value owns that many bytes, and all are initialised.
            unsafe { std::slice::from_raw_parts_mut(self.pointer, self.layout.size()) }
        }

        /// Reallocates, and zeroes what was added.
        fn resize(&mut self, size: usize) {
            assert!(size > 0);
            let resized = Layout::from_size_align(size, self.layout.align()).unwrap();
            let kept = size.min(self.layout.size());
            // SAFETY: the pointer has this layout, the new size is valid, and the write ends at that size.
            unsafe {
                self.pointer = self.allocator.realloc(self.pointer, self.layout, size);
                self.pointer.add(kept).write_bytes(0, size - kept);
            }
            self.layout = resized;
        }

        fn served_by(&self) -> ServedBy {
            if self.allocator.is_in_bump_region(self.pointer) {
                ServedBy::BumpRegion
            } else if is_mapped(self.layout) {
                ServedBy::Mapping
            } else {
                ServedBy::System
            }
        }
    }

    impl Drop for TestAllocation<'_> {
        fn drop(&mut self) {
            // SAFETY: the pointer came from this allocator with this layout.
            unsafe { self.allocator.dealloc(self.pointer, self.layout) };
        }
    }

    fn use_up_bump_region(allocator: &HugePageAllocator) {
        allocator.bump_used.store(BUMP_REGION_LEN, Ordering::Relaxed);
    }

    #[test]
    fn memory_is_aligned_zeroed_and_writable_around_each_threshold() {
        for align in [1, 64, 4096, HUGE_PAGE, 2 * HUGE_PAGE] {
            let allocator = HugePageAllocator::new();
            // The second round may get memory that the first has filled and freed.
            for size in SIZES.repeat(2) {
                let mut allocation = TestAllocation::zeroed(&allocator, size, align);
                assert_eq!(allocation.pointer.addr() % align, 0, "{size} bytes aligned to {align}");
                assert!(*allocation.bytes() == *vec![0; size], "{size} bytes aligned to {align}");
                allocation.bytes().fill(0xff);
            }
        }
    }

    #[test]
    fn a_large_allocation_starts_on_a_huge_page_and_leaves_the_bump_region_alone() {
        let allocator = HugePageAllocator::new();
        let below = TestAllocation::zeroed(&allocator, MIN_MAPPED_LEN - 1, 1);
        let large = TestAllocation::zeroed(&allocator, MIN_MAPPED_LEN, 1);
        assert_eq!(below.served_by(), ServedBy::BumpRegion);
        assert_eq!(large.served_by(), ServedBy::Mapping);
        assert_eq!(large.pointer.addr() % HUGE_PAGE, 0);
    }

    #[test]
    fn the_bump_region_is_used_to_its_last_byte_and_no_further() {
        let allocator = HugePageAllocator::new();
        allocator.bump_used.store(BUMP_REGION_LEN - 10, Ordering::Relaxed);
        for (size, expected) in [(11, ServedBy::System), (10, ServedBy::BumpRegion), (1, ServedBy::System)] {
            let mut allocation = TestAllocation::zeroed(&allocator, size, 1);
            allocation.bytes().fill(1);
            assert_eq!(allocation.served_by(), expected, "{size} bytes");
        }
    }

    #[test]
    fn reallocating_keeps_content_and_alignment_between_all_kinds_of_memory() {
        const ALIGN: usize = 256;
        let content: Vec<u8> = (1..=251).cycle().take(1000).collect();
        let allocator = HugePageAllocator::new();
        let mut allocation = TestAllocation::zeroed(&allocator, content.len(), ALIGN);
        allocation.bytes().copy_from_slice(&content);
        let mut resize = |size: usize, expected: ServedBy| {
            let kept = size.min(allocation.layout.size());
            allocation.bytes()[kept - 1] = content[content.len() - 1];
            allocation.resize(size);
            assert_eq!(allocation.served_by(), expected, "{size} bytes");
            assert_eq!(allocation.pointer.addr() % ALIGN, 0, "{size} bytes");
            assert_eq!(allocation.bytes()[..content.len()], content[..], "{size} bytes");
            assert_eq!(allocation.bytes()[kept - 1], content[content.len() - 1], "{size} bytes");
        };
        resize(2000, ServedBy::BumpRegion);
        resize(MIN_MAPPED_LEN, ServedBy::Mapping);
        resize(HUGE_PAGE + 1, ServedBy::Mapping);
        resize(MIN_MAPPED_LEN + 1, ServedBy::Mapping);
        resize(3000, ServedBy::BumpRegion);
        use_up_bump_region(&allocator);
        resize(4000, ServedBy::System);
        resize(MIN_MAPPED_LEN - 1, ServedBy::System);
        resize(MIN_MAPPED_LEN, ServedBy::Mapping);
        resize(1000, ServedBy::System);
    }

    #[test]
    fn threads_never_get_the_same_bytes() {
        const THREADS: u8 = 4;
        let allocator = HugePageAllocator::new();
        let all_filled = std::sync::Barrier::new(THREADS.into());
        let fill_and_check = |mark: u8| {
            // Together the threads ask for about twice the bump region.
            let mut allocations: Vec<_> = (1..2000).map(|size| TestAllocation::zeroed(&allocator, size, 8)).collect();
            for allocation in &mut allocations {
                allocation.bytes().fill(mark);
            }
            all_filled.wait();
            for allocation in &mut allocations {
                assert!(allocation.bytes().iter().all(|&byte| byte == mark));
            }
        };
        std::thread::scope(|scope| {
            for mark in 1..=THREADS {
                scope.spawn(move || fill_and_check(mark));
            }
        });
    }
}
