import { AT_FDCWD, S_IFCHR, S_IFMT } from "../../../assembly/abi/linux.js";
import { FIRST_STREAM_DEVICE, STDERR, STDIN, STDOUT } from "../../../assembly/abi/streams.js";
import { invalidType } from "../../base/arguments.js";
import { FileSystem } from "../../fs/file-system.js";

export const STREAM_DEVICES = {
  stdin: FIRST_STREAM_DEVICE + STDIN,
  stdout: FIRST_STREAM_DEVICE + STDOUT,
  stderr: FIRST_STREAM_DEVICE + STDERR,
};

/**
 * The names in /dev, with their device numbers. Opening tty gives ENXIO, as it does for a process with no controlling
 * terminal. If /dev/tty were missing, a guest that wrote to it would create a regular file that nobody reads.
 */
export const DEVICES = { null: 0x103, zero: 0x105, full: 0x107, urandom: 0x109, tty: 0x500, ...STREAM_DEVICES };

export const DEVICE_MODE = S_IFCHR | 0o666;

/**
 * Makes /dev in `fs`, with null, zero, full, urandom, tty, stdin, stdout and stderr. The last three lead each guest to
 * its own standard streams. Throws EEXIST if some other file has one of the names.
 *
 * @example
 * ```js
 * import { readFileSync } from "node:fs";
 * import { FileSystem, WASI, addDevices } from "wasi-linuxfs";
 *
 * const fs = new FileSystem();
 * addDevices(fs);
 * const args = ["python", "-c", "with open('/dev/stdout', 'w') as out: out.write('hello\\n')"];
 * const wasi = new WASI({ fs, args, preopens: { "/": "/" } });
 * const { instance } = await WebAssembly.instantiate(readFileSync("python.wasm"), wasi.getImportObject());
 * wasi.start(instance);
 * ```
 * ```text
 * hello
 * ```
 */
export function addDevices(fs: FileSystem): void {
  if (!(fs instanceof FileSystem)) throw invalidType("fs", "a FileSystem", fs);
  fs.mkdirSync("/dev", { recursive: true });
  const process = fs.process({ umask: 0 });
  try {
    for (const [name, device] of Object.entries(DEVICES)) {
      const present = fs.lstatSync(`/dev/${name}`, { throwIfNoEntry: false });
      if (!present || !isDevice(present, device)) process.mknodat(AT_FDCWD, `/dev/${name}`, DEVICE_MODE, device);
    }
  } finally {
    process.exit();
  }
}

export function isDevice({ mode, rdev }: { mode: number; rdev: number }, device: number): boolean {
  return (mode & S_IFMT) === S_IFCHR && rdev === device;
}

/** Which of a guest's streams the file with this status leads to, if it is /dev/stdin, /dev/stdout or /dev/stderr. */
export function streamBehind(stat: { mode: number; rdev: number }): keyof typeof STREAM_DEVICES | undefined {
  return (["stdin", "stdout", "stderr"] as const).find((name) => isDevice(stat, STREAM_DEVICES[name]));
}
