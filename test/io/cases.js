// Random standard streams, and random calls on them that are sure not to block.
import { Random } from "../support/random.js";

const FILES = ["file", "appended", "read-write"];
const PIPES = ["pipe", "fifo", "socket", "terminal"];
const CALLS_IN_A_CASE = 30;
/** More than a pipe or a socket holds. */
const FLOOD = 280_000;

/** With `readersLeave`, an output pipe may have lost its reader. The command ends a guest that writes to one. */
export function randomCase(seed, { readersLeave = true } = {}) {
  const random = new Random(seed);
  const streams = [0, 1, 2].map((fd) => randomStream(random, fd, readersLeave));
  if (FILES.includes(streams[1].kind) && random.chance(0.3)) streams[2] = { kind: "same" };
  const states = streams.map(({ text = "" }, fd) => ({
    unread: fd ? 0 : text.length,
    nonblocking: false,
    full: false,
  }));
  const calls = [];
  while (calls.length < CALLS_IN_A_CASE) {
    const fd = random.below(3);
    const call = randomCall(random, streams[fd], states[fd], fd, streams[2].kind === "same" && fd > 0);
    if (call) calls.push([call[0], fd, ...call.slice(1)].join());
  }
  return { streams, calls };
}

function randomStream(random, fd, readersLeave) {
  const kind = random.pick([...FILES, ...PIPES, "null"]);
  const text = Array.from({ length: random.below(6) }, (_, line) => `${line}`.repeat(random.below(40)) + "\n").join("");
  if (FILES.includes(kind)) return { kind, text, offset: random.below(text.length + 1) };
  const ended = kind !== "terminal" && (fd === 0 ? random.chance(0.5) : readersLeave && random.chance(0.15));
  return { kind, text: fd === 0 ? text : "", ended };
}

/** Returns nothing if the call that it has drawn could block. `state` keeps the worst case. */
function randomCall(random, { kind, ended }, state, fd, shared) {
  const waits = PIPES.includes(kind);
  const twoWay = kind === "socket" || kind === "terminal";
  const size = () => (random.chance(0.1) ? 0 : random.below(30));

  function reading(name, ...sizes) {
    if (waits && (fd === 0 || twoWay) && !ended && !state.nonblocking && state.unread <= 0) return undefined;
    state.unread -= sizes.reduce((sum, each) => sum + each);
    return [name, ...sizes];
  }

  function writing(name, ...sizes) {
    // The command's standard input has no other use for the far end of a socket.
    if (kind === "socket" && ended && fd === 0) return undefined;
    return state.full && !state.nonblocking ? undefined : [name, ...sizes];
  }

  function flooding() {
    // A terminal takes a different amount each time.
    if (kind === "terminal" || (waits && !state.nonblocking)) return undefined;
    state.full = waits;
    return writing("write", FLOOD);
  }

  return random.weighted([
    [10, () => reading("read", size())],
    [3, () => reading("readv", size() + 1, size())],
    [8, () => writing("write", size())],
    [3, () => writing("writev", size() + 1, size())],
    [3, flooding],
    [2, () => ["pread", size() + 1, random.below(200)]],
    [2, () => ["pwrite", size() + 1, random.below(200)]],
    [8, () => ["seek", random.below(120) - 40, random.below(3)]],
    [3, () => ["seek", 0, 1]],
    [4, () => ["stat"]],
    [4, () => ["flags"]],
    // Descriptors that share an open file do not share the guest's O_NONBLOCK.
    [6, () => !shared && ["nonblock", Number((state.nonblocking = random.chance(0.75)))]],
    [2, () => ["append", random.below(2)]],
    [8, () => ["poll", Number(random.chance(fd ? 0.85 : 0.15)), random.pick([0, 0, 3])]],
    [2, () => ["pollall", 0, random.pick([0, 3])]],
    [2, () => ["truncate", random.below(200) - 10]],
    [1, () => ["allocate", random.below(200), size()]],
    [1, () => ["advise"]],
    [1, () => ["sync", random.below(2)]],
    [1, () => FILES.includes(kind) && ["mtime", random.below(2e9)]],
    [1, () => random.chance(0.6) && ["close"]],
  ])();
}
