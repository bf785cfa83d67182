// What `zipStore` and `loadZip` share: their options, and opening what they are given.

import { checkInteger, invalidType, invalidValue } from "../base/arguments.js";
import { BlockSource } from "./blocks.js";
import { httpSource, type HttpSettings } from "./http.js";
import { blobSource, bytesSource, type Source } from "./source.js";

/** A string is a path, and works only in Node, as a `file:` URL does. */
export type ZipSource = URL | Blob | Uint8Array | ArrayBuffer | string;

/** How to reach a zip and read its names. */
export interface ZipOptions {
  /** The encoding of names that are not marked as UTF-8, such as "shift_jis". By default it is guessed. */
  encoding?: string;
  /** Makes the requests for a URL, and may add headers or credentials. It must keep the `Range` header of `init`. */
  fetch?: (url: URL, init: RequestInit) => Promise<Response>;
  /** The largest archive to hold in memory if its server sends no ranges. The default is 1 GiB. */
  maxDownloadBytes?: number;
  /** A request fails once its server has sent nothing for this many milliseconds. The default is 30,000. */
  stallTimeout?: number;
}

export const ZIP_OPTIONS = {
  encoding: "string",
  fetch: "function",
  maxDownloadBytes: "number",
  stallTimeout: "number",
} as const;

/** Opens a file of the host. Only Node's build has one. */
export type FileOpener = (path: string | URL) => Source;

export function checkLimits(limits: Record<string, number | undefined>): void {
  for (const [name, limit = Infinity] of Object.entries(limits)) {
    if (limit !== Infinity) checkInteger(limit, `options.${name}`, 0, Number.MAX_SAFE_INTEGER);
  }
}

export function settingsFrom(options: ZipOptions & { signal?: AbortSignal }, capacity: number): HttpSettings {
  const { fetch = globalThis.fetch, maxDownloadBytes = 1 << 30, stallTimeout = 30_000, signal } = options;
  checkLimits({ maxDownloadBytes, stallTimeout });
  return { fetch, maxDownloadBytes, stallTimeout, capacity, signal };
}

export async function openSource(given: ZipSource, settings: HttpSettings, openFile?: FileOpener): Promise<Source> {
  if (typeof given === "string" && (!openFile || /^(https?:\/\/|file:\/\/|blob:)/i.test(given))) {
    throw invalidValue("source", `a URL object, as from new URL(), since a string is a path in Node`, given);
  }
  if (typeof given === "string" || (given instanceof URL && given.protocol === "file:" && openFile))
    return openFile!(given);
  if (given instanceof URL) return httpSource(given, settings);
  if (ArrayBuffer.isView(given)) return bytesSource(new Uint8Array(given.buffer, given.byteOffset, given.byteLength));
  if (typeof given === "object" && given !== null) {
    if ("byteLength" in given) return bytesSource(new Uint8Array(given));
    if ("slice" in given && "size" in given) return new BlockSource(blobSource(given), settings.capacity);
  }
  throw invalidType("source", "a URL object, a Blob, bytes, or in Node a path; for a Response, give its blob()", given);
}
