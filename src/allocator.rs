//! The system allocator, except that large allocations, and the first small ones, are on huge pages.
//!
//! Blocks, suffix arrays and model tables span many megabytes and are touched once or at random.
//! On 4 KiB pages, faults and TLB misses then cost as much as the fast codecs themselves. A run on
//! a small file is mostly page faults too, so it gets all its memory from one nursery, which is
//! handed out once and never reused. `docs/performance.md` has the gain.
//!
//! When the system has no more memory to give, the program ends with exit code 1. Rust would abort.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

const HUGE_PAGE: usize = 2 << 20;

const NURSERY_LEN: usize = 2 * HUGE_PAGE;

static NURSERY: OnceLock<AtomicPtr<u8>> = OnceLock::new();
static NURSERY_USED: AtomicUsize = AtomicUsize::new(0);

pub struct HugePages;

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

fn nursery() -> *mut u8 {
    let start = || {
        // The first allocation comes before any second thread.
        #[cfg(target_env = "gnu")]
        limit_arenas();
        AtomicPtr::new(map(NURSERY_LEN))
    };
    NURSERY.get_or_init(start).load(Ordering::Relaxed)
}

/// Zeroed memory from the nursery, while that lasts.
fn take_from_nursery(layout: Layout) -> Option<*mut u8> {
    let start = |used: usize| used.next_multiple_of(layout.align());
    let take =
        |used| Some(start(used) + layout.size()).filter(|&end| end <= NURSERY_LEN && layout.align() <= HUGE_PAGE);
    let used = NURSERY_USED.fetch_update(Ordering::Relaxed, Ordering::Relaxed, take).ok()?;
    (!nursery().is_null()).then(|| nursery().wrapping_add(start(used)))
}

fn is_in_nursery(pointer: *mut u8) -> bool {
    !nursery().is_null() && pointer.addr().wrapping_sub(nursery().addr()) < NURSERY_LEN
}

/// Zeroed memory on huge pages; `None` if the system allocator is to serve this.
fn allocate(layout: Layout) -> Option<*mut u8> {
    if is_mapped(layout) { Some(map(layout.size())) } else { take_from_nursery(layout) }
}

/// Decided by the layout alone, so an allocation is freed the way it was made.
fn is_mapped(layout: Layout) -> bool {
    layout.size() >= HUGE_PAGE / 2 && layout.align() <= HUGE_PAGE
}

/// Maps zeroed memory for `size` bytes, starting and ending on a huge page; null if there is none.
fn map(size: usize) -> *mut u8 {
    let len = size.next_multiple_of(HUGE_PAGE);
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a fresh anonymous mapping aliases nothing, and only its own unused ends are unmapped.
    unsafe {
        let wide = libc::mmap(std::ptr::null_mut(), len + HUGE_PAGE, access, kind, -1, 0);
        if wide == libc::MAP_FAILED {
            return std::ptr::null_mut();
        }
        let lead = wide.addr().next_multiple_of(HUGE_PAGE) - wide.addr();
        let start = wide.byte_add(lead);
        if lead > 0 {
            libc::munmap(wide, lead);
        }
        libc::munmap(start.byte_add(len), HUGE_PAGE - lead);
        // A last page that is mostly unused stays on small pages, which cost only when touched.
        libc::madvise(start, (size + HUGE_PAGE / 2) / HUGE_PAGE * HUGE_PAGE, libc::MADV_HUGEPAGE);
        start.cast()
    }
}

// SAFETY: `allocate` returns exclusive, zeroed memory of at least the size and alignment asked for:
// a mapping of its own, or a range of the nursery that the atomic counter gives out only once.
// `is_mapped` and `is_in_nursery` send each pointer back to where it came from.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises pass on unchanged.
        or_exit(allocate(layout).unwrap_or_else(|| unsafe { System.alloc(layout) }))
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises pass on unchanged.
        or_exit(allocate(layout).unwrap_or_else(|| unsafe { System.alloc_zeroed(layout) }))
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `pointer` came from this allocator with this layout, so this is its whole mapping.
        unsafe {
            if is_mapped(layout) {
                libc::munmap(pointer.cast(), layout.size().next_multiple_of(HUGE_PAGE));
            } else if !is_in_nursery(pointer) {
                System.dealloc(pointer, layout);
            }
        }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that `size` with this alignment is a layout, and that
        // `pointer` holds `layout`. The new allocation cannot overlap the old one.
        unsafe {
            let resized = Layout::from_size_align_unchecked(size, layout.align());
            if !is_mapped(layout) && !is_mapped(resized) && !is_in_nursery(pointer) {
                return or_exit(System.realloc(pointer, layout, size));
            }
            let moved = self.alloc(resized);
            moved.copy_from_nonoverlapping(pointer, layout.size().min(size));
            self.dealloc(pointer, layout);
            moved
        }
    }
}
