//! The system allocator, except that large allocations, and the first small ones, are on huge pages.
//!
//! Blocks, suffix arrays and model tables span many megabytes and are touched once or at random.
//! On 4 KiB pages, faults and TLB misses then cost as much as the fast codecs themselves. A run on
//! a small file is mostly page faults too, so it gets all its memory from one nursery, which is
//! handed out once and never reused. `docs/performance.md` has the gain.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

const HUGE_PAGE: usize = 2 << 20;

const NURSERY_LEN: usize = 2 * HUGE_PAGE;

static NURSERY: OnceLock<AtomicPtr<u8>> = OnceLock::new();
static NURSERY_USED: AtomicUsize = AtomicUsize::new(0);

pub struct HugePages;

fn nursery() -> *mut u8 {
    NURSERY.get_or_init(|| AtomicPtr::new(map(NURSERY_LEN))).load(Ordering::Relaxed)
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
        allocate(layout).unwrap_or_else(|| unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises pass on unchanged.
        allocate(layout).unwrap_or_else(|| unsafe { System.alloc_zeroed(layout) })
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
                return System.realloc(pointer, layout, size);
            }
            let moved = self.alloc(resized);
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(pointer, layout.size().min(size));
                self.dealloc(pointer, layout);
            }
            moved
        }
    }
}
