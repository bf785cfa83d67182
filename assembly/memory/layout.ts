// The start of linear memory. Each guest runs its own instance of the core over this one memory, so no state that
// outlives a call may sit in a Wasm global or a data segment. The addresses in ../abi/core.ts lie between these.

export const KERNEL: usize = 0x0400;
export const PAGE_POOL: usize = 0x0500;
export const MIRROR_CACHE: usize = 0x0580;
export const DORMANT_MIRRORS: usize = 0x0590;
export const STORE_CHANGES: usize = 0x05a0;
export const TASK_LIST: usize = 0x05c0;
export const SLAB_LISTS: usize = 0x0600;
export const EXITED_TASK: usize = 0x0900;
export const FIRST_WALK: usize = 0x0a00;
export const SECOND_WALK: usize = 0x0a80;
export const ZERO_PAGE: usize = 0x1000;
/** Where the path of a watch's event is put together. */
export const EVENT_PATH_BUFFER: usize = 0x7000;
// The checking build keeps its messages from 0x8000 (asconfig.json), below THREAD_TABLE of ../abi/threads.ts.
/** One bit for each 4 KiB page of a 4 GiB memory, set if the page is free. */
export const FREE_BITMAP: usize = 0x10000;
/** One word for each MiB of a 4 GiB memory, which leads to the records of its slabs. */
export const SLAB_TABLES: usize = 0x30000;
export const FIRST_FREE_PAGE: u32 = 0x34;
