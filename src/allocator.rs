//! The system allocator, except that large allocations are mapped on huge pages.
//!
//! Blocks, suffix arrays and model tables span many megabytes and are touched once or at random.
//! On 4 KiB pages, faults and TLB misses then cost as much as the fast codecs themselves.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};

const HUGE_PAGE: usize = 2 << 20;

pub struct HugePages;

/// Decided by the layout alone, so an allocation is freed the way it was made.
fn is_mapped(layout: Layout) -> bool {
    cfg!(target_os = "linux") && layout.size() >= HUGE_PAGE / 2 && layout.align() <= HUGE_PAGE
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
        #[cfg(target_os = "linux")]
        libc::madvise(start, (size + HUGE_PAGE / 2) / HUGE_PAGE * HUGE_PAGE, libc::MADV_HUGEPAGE);
        start.cast()
    }
}

// SAFETY: `map` returns exclusive, zeroed memory of at least the size and alignment asked for, and
// `is_mapped` sends each pointer back to the allocator that it came from.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises pass on unchanged.
        if is_mapped(layout) { map(layout.size()) } else { unsafe { System.alloc(layout) } }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises pass on unchanged.
        if is_mapped(layout) { map(layout.size()) } else { unsafe { System.alloc_zeroed(layout) } }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: `pointer` came from this allocator with this layout, so this is its whole mapping.
        unsafe {
            if is_mapped(layout) {
                libc::munmap(pointer.cast(), layout.size().next_multiple_of(HUGE_PAGE));
            } else {
                System.dealloc(pointer, layout);
            }
        }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that `size` with this alignment is a layout, and that
        // `pointer` holds `layout`. The new allocation cannot overlap the old one.
        unsafe {
            let resized = Layout::from_size_align_unchecked(size, layout.align());
            if !is_mapped(layout) && !is_mapped(resized) {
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
