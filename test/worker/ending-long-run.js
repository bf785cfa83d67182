// Ends busy guests at random moments, and checks the filesystem after each: node test/worker/ending-long-run.js [COUNT]
import { pathToFileURL } from "node:url";
import { FileSystem, run, verify } from "#checked";
import { Random } from "../support/random.js";
import { CHURN, SPAWN, threaded } from "./guests.js";

const AT_ONCE = 2;

/** Throws unless every guest leaves the filesystem sound. Resolves to how much the filesystem's memory grew. */
export async function endGuests(count, seed) {
  const random = new Random(seed);
  const fs = new FileSystem({ shared: true });
  const announce = "(drop (call $write (i32.const 1)))";
  const guests = [
    threaded(`${announce} ${CHURN(520)}`),
    threaded(`${SPAWN} ${CHURN(520)}`, `${announce} ${CHURN(524)}`),
  ];

  async function endOne() {
    const stop = new AbortController();
    const stopSoon = (most) => setTimeout(() => stop.abort("stopped"), random.below(most));
    // A tenth are ended while their Workers are still starting.
    if (random.chance(0.1)) stopSoon(60);
    const options = { fs, preopens: { "/": "/" }, signal: stop.signal, stdout: () => stopSoon(15) };
    const reason = await run(random.pick(guests), options).catch((error) => error);
    if (reason !== "stopped") throw new Error("the guest was not ended by its signal", { cause: reason });
    verify(fs);
  }

  const before = fs.usage().memoryBytes;
  for (let done = 0; done < count; done += AT_ONCE) {
    await Promise.all(Array.from({ length: AT_ONCE }, endOne));
    fs.rmSync("/hello", { force: true });
    const { bytes, inodes } = fs.usage();
    if (fs.openFiles().length > 0 || bytes > 0 || inodes > 1) throw new Error("a guest has left something behind");
  }
  return fs.usage().memoryBytes - before;
}

if (import.meta.url === pathToFileURL(process.argv[1]).href) {
  const count = Number(process.argv[2] ?? 1000);
  console.log(`${count} guests were ended; the memory grew by ${await endGuests(count, 1)} bytes`);
}
