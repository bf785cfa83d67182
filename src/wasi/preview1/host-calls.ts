// The calls of preview 1 that touch no file, and so are not in the core.

import { BETWEEN_BREAKS } from "../../../assembly/abi/core.js";
import { EFAULT, EINVAL, ENAMETOOLONG, ENOSYS } from "../../../assembly/abi/errno.js";
import * as p1 from "../../../assembly/abi/preview1.js";
import type { CoreCalls } from "../../core/calls.js";
import { RESOLUTION_NS, cpuTimeNs, monotonicNs, wallClockNs } from "../../io/clocks.js";
import type { Guest } from "../guest/guest.js";
import { encodeName } from "../../base/names.js";
import { fillRandom } from "../../io/random.js";
import type { GuestMemory } from "./guest-memory.js";
import type { WASIImport } from "./signatures.js";

const POINTER_BYTES = 4;

export function readClock(id: number): bigint | undefined {
  if (id === p1.CLOCK_REALTIME) return wallClockNs();
  if (id === p1.CLOCK_MONOTONIC) return monotonicNs();
  return id >>> 0 <= p1.CLOCK_THREAD_CPUTIME ? cpuTimeNs() : undefined;
}

export function hostCalls(guest: Guest, memory: GuestMemory, calls: CoreCalls): Partial<WASIImport> {
  const args = stringCalls(memory, guest.description.args);
  const environ = stringCalls(
    memory,
    guest.description.env.map(([name, value]) => `${name}=${value}`),
  );

  function putTime(pointer: number, time: bigint | undefined): number {
    if (time === undefined) return EINVAL;
    const result = memory.record(pointer, 8);
    result?.setBigUint64(0, time, true);
    return result ? 0 : EFAULT;
  }

  function withPreopenName(fd: number, use: (name: Uint8Array) => number): number {
    const index = calls.preopenOf(fd);
    return index < 0 ? -index : use(encodeName(guest.preopens[index].name));
  }

  return {
    args_get: args.get,
    args_sizes_get: args.sizes,
    environ_get: environ.get,
    environ_sizes_get: environ.sizes,

    clock_res_get: (id: number, result: number) =>
      putTime(result, readClock(id) === undefined ? undefined : RESOLUTION_NS),
    clock_time_get: (id: number, _precision: bigint, result: number) => putTime(result, readClock(id)),

    fd_prestat_get: (fd: number, pointer: number) =>
      withPreopenName(fd, (name) => {
        const prestat = memory.record(pointer, p1.PRESTAT_BYTES);
        prestat?.setUint32(p1.PRESTAT_TAG, 0, true);
        prestat?.setUint32(p1.PRESTAT_NAME_LENGTH, name.length, true);
        return prestat ? 0 : EFAULT;
      }),
    fd_prestat_dir_name: (fd: number, pointer: number, capacity: number) =>
      withPreopenName(fd, (name) => {
        const buffer = memory.bytes(pointer, capacity >>> 0);
        if (!buffer) return EFAULT;
        if (buffer.length < name.length) return ENAMETOOLONG;
        buffer.set(name);
        return 0;
      }),

    random_get(pointer: number, length: number) {
      const buffer = memory.bytes(pointer, length >>> 0);
      if (!buffer) return EFAULT;
      for (let done = 0; done < buffer.length; done += BETWEEN_BREAKS) {
        if (done) guest.description.deadline?.check();
        fillRandom(buffer.subarray(done, done + BETWEEN_BREAKS));
      }
      return 0;
    },
    sched_yield: () => 0,
    proc_exit: (code: number) => guest.exit(code),
    // A guest must not be able to signal its host.
    proc_raise: () => ENOSYS,
  };
}

function stringCalls(
  memory: GuestMemory,
  strings: string[],
): Record<"get" | "sizes", (a: number, b: number) => number> {
  const encoded = strings.map((text) => encodeName(`${text}\0`));
  const size = encoded.reduce((sum, bytes) => sum + bytes.length, 0);
  return {
    // wasi-libc asks again on every `getenv` while the environment is empty, so this makes no views.
    sizes(countPointer, sizePointer) {
      const { view } = memory;
      if (!view.contains(countPointer >>> 0, 4) || !view.contains(sizePointer >>> 0, 4)) return EFAULT;
      view.data.setUint32(countPointer >>> 0, encoded.length, true);
      view.data.setUint32(sizePointer >>> 0, size, true);
      return 0;
    },
    get(tablePointer, bufferPointer) {
      const table = memory.record(tablePointer, encoded.length * POINTER_BYTES);
      const buffer = memory.bytes(bufferPointer, size);
      if (!table || !buffer) return EFAULT;
      let at = 0;
      for (const [index, bytes] of encoded.entries()) {
        table.setUint32(index * POINTER_BYTES, bufferPointer + at, true);
        buffer.set(bytes, at);
        at += bytes.length;
      }
      return 0;
    },
  };
}
