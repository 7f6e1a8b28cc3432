// Runs a launch's threads as fibres, with blocks, warps and lanes in a shuffled order. A warp runs on until a
// barrier, whatever the others have done, so a missing barrier shows.

#include <algorithm>
#include <csetjmp>
#include <cstdio>
#include <numeric>
#include <random>
#include <ucontext.h>
#include <vector>

struct Index3 { unsigned x; };
enum State { DONE, AT_BARRIER, IN_EXCHANGE, FAILED };
struct Fibre { jmp_buf place; State state; double offered, received; int distance; };

static Fibre fibres[1024];
static jmp_buf scheduler;
static void (*kernel)(long long*);
static long long* arguments;
static char fault[128];
static std::mt19937 generator;

extern "C" { Index3 threadIdx, blockIdx, blockDim, gridDim; }

static void pause_as(State state) {
  fibres[threadIdx.x].state = state;
  if (!_setjmp(fibres[threadIdx.x].place)) _longjmp(scheduler, 1);
}

static void fibre_main() {
  for (pause_as(DONE);; pause_as(DONE)) kernel(arguments);
}

static void __attribute__((noinline)) start(unsigned thread) {
  const int size = 1 << 16;
  static char stacks[1024][size + 192];  // the odd size spreads them over the cache
  ucontext_t context;
  getcontext(&context);
  context.uc_stack = {stacks[thread], 0, size};
  makecontext(&context, fibre_main, 0);
  threadIdx.x = thread;
  if (!_setjmp(scheduler)) setcontext(&context);
}

static void __attribute__((noinline)) resume(unsigned thread) {
  threadIdx.x = thread;
  if (!_setjmp(scheduler)) _longjmp(fibres[thread].place, 1);
}

static std::vector<unsigned> shuffled(unsigned count) {
  std::vector<unsigned> order(count);
  std::iota(order.begin(), order.end(), 0);
  std::shuffle(order.begin(), order.end(), generator);
  return order;
}

static State fail(const char* message) {
  snprintf(fault, sizeof fault, "%s", message);
  return FAILED;
}

static State run_warp(unsigned warp) {
  Fibre* lanes = fibres + 32 * warp;
  for (;;) {
    const unsigned stride = generator() | 1, offset = generator();
    for (unsigned n = 0; n < 32 && !*fault; n++) resume(32 * warp + (n * stride + offset) % 32);
    if (*fault) return FAILED;
    for (int n = 1; n < 32; n++)
      if (lanes[n].state != lanes[0].state) return fail("a warp's threads wait in different places");
    if (lanes[0].state != IN_EXCHANGE) return lanes[0].state;
    for (int n = 0; n < 32; n++) lanes[n].received = lanes[n + lanes[n].distance < 32 ? n + lanes[n].distance : n].offered;
  }
}

static State run_block() {
  for (;;) {
    unsigned done = 0;
    for (unsigned warp : shuffled(blockDim.x / 32)) {
      const State state = run_warp(warp);
      if (state == FAILED) return FAILED;
      done += state == DONE;
    }
    if (done) return done == blockDim.x / 32 ? DONE : fail("only some warps reach a barrier");
  }
}

extern "C" {
void __syncthreads() { pause_as(AT_BARRIER); }

double exchange_in_warp(double value, int distance) {
  fibres[threadIdx.x].offered = value;
  fibres[threadIdx.x].distance = distance;
  pause_as(IN_EXCHANGE);
  return fibres[threadIdx.x].received;
}

void out_of_bounds(long long index, long long size) {
  snprintf(fault, sizeof fault, "index %lld is out of bounds for the size %lld", index, size);
  pause_as(FAILED);
}

// Returns what went wrong, or an empty string.
const char* launch(void (*thread)(long long*), long long* slots, unsigned blocks, unsigned threads) {
  static bool started = false;
  if (!started || *fault)
    for (unsigned n = 0; n < 1024; n++) start(n);
  started = true, *fault = 0;
  kernel = thread, arguments = slots, gridDim.x = blocks, blockDim.x = threads;
  for (unsigned block : shuffled(blocks)) {
    blockIdx.x = block;
    if (run_block() == FAILED) break;
  }
  return fault;
}
}
