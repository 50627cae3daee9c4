/* Misfortunes that a test host brings on its own process. */
#ifndef MISHAPS_H
#define MISHAPS_H

/* Refuses the C++ allocation that comes after `allowed` others, and with `lasting` all later ones.
 */
void refuse_allocation(long allowed, int lasting);
/* Lets the address space grow by no more than this. */
void limit_memory(long spare_bytes);
/* Makes a write past this size fail, as on a full disk. */
void limit_files(long bytes);
/* SIGKILL halfway through the write, or before the sync or rename, that follows `allowed` others.
 */
void die_in_file_call(long allowed);
/* Ends all of these, and returns how many C++ allocations were asked for since the last call. */
long end_mishaps(void);

#endif
