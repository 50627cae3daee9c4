/* The progress bar, which rank 0 alone draws.
 *
 * It only ever appends, so it reads the same on a terminal and in a file. It could not tell the two
 * apart in any case, since mpirun may give a rank a terminal whatever its own output is. */
#include <stdio.h>

#include "simulation.h"

static const char scale[] = "0%                 50%               100%";
enum { WIDTH = sizeof scale - 1 };

static int marks_drawn;

void progress_show(const Simulation *sim, int steps_done) {
  if (sim->rank != 0 || sim->options.verbose) return;
  int marks_due = WIDTH * steps_done / sim->options.steps;
  if (marks_drawn == 0 && marks_due > 0) puts(scale);
  for (; marks_drawn < marks_due; marks_drawn++) putchar('#');
  fflush(stdout);
}

void progress_end_line(void) {
  if (marks_drawn > 0) putchar('\n');
  marks_drawn = 0;
}
