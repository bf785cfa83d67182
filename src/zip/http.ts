// An archive on a web server. Requests carry only a plain `Range` header, which needs no CORS preflight. So a change is
// noticed by comparing the answers' headers, and not with `If-Range`.

import { unlessAborted } from "../base/abort.js";
import { join } from "../base/bytes.js";
import { messageOf, withCause } from "../base/errors.js";
import { printable } from "../base/names.js";
import { LONGEST_TIMER } from "../io/sleep.js";
import { refusal } from "../stores/common/refusal.js";
import { BLOCK_SIZE, BlockSource } from "./blocks.js";
import { bytesSource, changed, type Source } from "./source.js";

export interface HttpSettings {
  fetch: (url: URL, init: RequestInit) => Promise<Response>;
  maxDownloadBytes: number;
  stallTimeout: number;
  /** Of the cache of fetched blocks. */
  capacity: number;
  /** Cancels the requests for as long as it is set. */
  signal?: AbortSignal;
}

const [OK, PARTIAL] = [200, 206];
/** Not Found, Gone, and Range Not Satisfiable. */
const GONE = [404, 410, 416];
const MOST_REQUESTS_AT_ONCE = 8;
/** A stall is counted in ticks, so that the server is not blamed for a time in which this thread was busy. */
const TICKS_IN_A_STALL = 10;

export const httpSource = (url: URL, settings: HttpSettings): Promise<Source> => new RemoteFile(url, settings).open();

class RemoteFile implements Source {
  size = 0;
  readonly #url: URL;
  readonly #settings: HttpSettings;
  /** Those of the first answer. */
  #headers?: Headers;
  /** The whole archive, once the server has sent that in place of a range. */
  #whole?: Promise<Source>;
  #requests = 0;
  /** The failure of the last request that got no answer in time. */
  #stall?: Error;
  readonly #queue: (() => void)[] = [];

  constructor(url: URL, settings: HttpSettings) {
    this.#url = new URL(url);
    this.#settings = settings;
  }

  async open(): Promise<Source> {
    // A browser reports a range that it cannot use as a broken connection. That may also be bad luck, so it gets two tries.
    for (let tries = 0; tries < 2; tries++) {
      const source = await this.#openByRanges();
      if (source) return source;
      if (this.#stall) throw this.#stall;
    }
    // If the trouble is not with ranges alone, this will report it.
    return this.#download(await this.#request("GET"));
  }

  /** Learns the archive's size along with its first block. Gives nothing if the server's ranges are of no use. */
  async #openByRanges(): Promise<Source | undefined> {
    const response = await this.#request("GET", `0-${BLOCK_SIZE - 1}`).catch(() => undefined);
    if (!response) return undefined;
    if (response.status === OK) return this.#download(response);
    try {
      const size = !isEncoded(response) && (rangeOf(response)?.total ?? (await this.#askSize()));
      if (!size || !Number.isSafeInteger(size)) return undefined;
      [this.size, this.#headers] = [size, response.headers];
      const first = await this.#readRange(0, Math.min(BLOCK_SIZE, size), response);
      return new BlockSource(this, this.#settings.capacity, first);
    } catch {
      this.size = 0;
      return undefined;
    } finally {
      discard(response);
    }
  }

  /** Another origin sees `Content-Length`, but `Content-Range` only if the server exposes it. */
  async #askSize(): Promise<number | undefined> {
    // With a range, `fetch` does not offer to take compressed data, whose length would be another.
    const response = await this.#request("HEAD", "0-");
    return lengthOf(response);
  }

  async read(position: number, length: number): Promise<Uint8Array> {
    if (++this.#requests > MOST_REQUESTS_AT_ONCE) await new Promise<void>((resolve) => this.#queue.push(resolve));
    try {
      return await this.#readRange(position, length);
    } finally {
      this.#requests--;
      this.#queue.shift()?.();
    }
  }

  /** A server may send less than it was asked for, or more. `given` is an answer that has come already. */
  async #readRange(position: number, length: number, given?: Response): Promise<Uint8Array> {
    const parts: Uint8Array[] = [];
    for (let [at, end] = [position, position + length]; at < end; given = undefined) {
      if (this.#whole) return (await this.#whole).read(position, length);
      const response = given ?? (await this.#request("GET", `${at}-${end - 1}`));
      try {
        this.#refuseChange(response);
        if (response.status === OK) {
          await (this.#whole ??= this.#adopt(response));
          continue;
        }
        parts.push(await this.#take(response, at, end));
        at += parts.at(-1)!.length;
      } finally {
        discard(response);
      }
    }
    return join(parts);
  }

  /** At least one byte of the range, from its start. */
  async #take(response: Response, at: number, end: number): Promise<Uint8Array> {
    const { start = at } = rangeOf(response) ?? {};
    const parts = [];
    let next = start;
    for await (const chunk of start > at ? [] : this.#body(response)) {
      if (next + chunk.length > at) parts.push(chunk.subarray(Math.max(0, at - next), end - next));
      if ((next += chunk.length) >= end) break;
    }
    if (parts.length > 0) return join(parts);
    throw this.#failure(`the server was asked for bytes from ${at}, and sent others or none`);
  }

  #adopt(response: Response): Promise<Source> {
    const whole = this.#download(response).then((whole) => {
      if (whole.size !== this.size) throw changed("its size is different");
      return whole;
    });
    // A failure is not remembered, so that the next read tries again.
    whole.catch(() => (this.#whole = undefined));
    return whole;
  }

  async #download(response: Response): Promise<Source> {
    const { maxDownloadBytes } = this.#settings;
    const parts = [];
    let size = 0;
    const stated = lengthOf(response) ?? 0;
    for await (const chunk of this.#body(response)) {
      parts.push(chunk);
      if (Math.max(stated, (size += chunk.length)) <= maxDownloadBytes) continue;
      const problem = `the server sends no ranges of ${this.#name}, and the whole is over ${maxDownloadBytes} bytes`;
      throw refusal("EFBIG", `${problem}: raise maxDownloadBytes`);
    }
    return bytesSource(join(parts));
  }

  #refuseChange(response: Response): void {
    const size = response.status === OK ? lengthOf(response) : rangeOf(response)?.total;
    if ((size ?? this.size) !== this.size) throw changed("its size is different");
    // Proxies mark a tag as weak at times. Copies on two servers can have the same tag and different times.
    for (const name of ["ETag", "Last-Modified"]) {
      const [before, now] = [this.#headers!, response.headers].map((headers) => headers.get(name)?.replace(/^W\//, ""));
      if (!before || !now) continue;
      if (before === now) return;
      throw changed(`its ${name} is different`);
    }
  }

  /** Resolves only to an answer that has the content. */
  async #request(method: string, range?: string): Promise<Response> {
    const { fetch, signal } = this.#settings;
    const headers: Record<string, string> = range ? { Range: `bytes=${range}` } : {};
    signal?.throwIfAborted();
    const request = new AbortController();
    let response;
    try {
      // A browser's cache could mix the ranges of two versions, and makes requests for one URL take turns.
      response = await this.#inTime(fetch(this.#url, { method, headers, signal: request.signal, cache: "no-store" }));
    } catch (error) {
      request.abort();
      throw this.#brokenBy(error);
    }
    const { status } = response;
    if (status === OK || (range && status === PARTIAL)) return response;
    discard(response);
    if (this.size > 0 && GONE.includes(status)) throw changed(`the server answers with HTTP status ${status}`);
    throw this.#failure(`HTTP status ${status}`);
  }

  async *#body({ body }: Response): AsyncGenerator<Uint8Array> {
    const reader = body?.getReader();
    try {
      for (let next; reader && !(next = await this.#inTime(reader.read())).done;) yield next.value;
    } catch (error) {
      throw this.#brokenBy(error);
    } finally {
      reader?.cancel().catch(() => {});
    }
  }

  /** Every read of a block shares its one request, so a request that never ended would hold them all up for ever. */
  #inTime<T>(work: Promise<T>): Promise<T> {
    const { stallTimeout, signal } = this.#settings;
    let timer: ReturnType<typeof setInterval>;
    let ticks = 0;
    const stalled = new Promise<never>((_, reject) => {
      const giveUp = () => reject((this.#stall = this.#failure(`the server sent nothing for ${stallTimeout} ms`)));
      const tick = Math.min(stallTimeout / TICKS_IN_A_STALL, LONGEST_TIMER);
      timer = setInterval(() => ++ticks === TICKS_IN_A_STALL && giveUp(), tick);
    });
    return unlessAborted(Promise.race([work, stalled]), signal).finally(() => clearInterval(timer));
  }

  /** Node's `fetch` gives the reason only as a cause, and may quote the whole URL. */
  #brokenBy(error: unknown): unknown {
    if (error === this.#stall) return error;
    const reason = messageOf((error as Error)?.cause ?? error).replaceAll(this.#url.href, () => this.#name);
    return withCause(this.#failure(printable(reason)), error);
  }

  #failure(problem: string): Error {
    return refusal("EIO", `cannot fetch ${this.#name}: ${problem}`);
  }

  /** Leaves out the query and the password, which may be secrets. */
  get #name(): string {
    const { host, origin, pathname, protocol } = this.#url;
    return host ? origin + pathname : `a ${protocol} URL`;
  }
}

function rangeOf({ headers }: Response): { start: number; total?: number } | undefined {
  const match = /^bytes[ =](\d+)-\d+\/(\d+)?/i.exec(headers.get("content-range") ?? "");
  return match ? { start: Number(match[1]), total: match[2] ? Number(match[2]) : undefined } : undefined;
}

const isEncoded = ({ headers }: Response) => (headers.get("content-encoding") ?? "identity") !== "identity";

function lengthOf(response: Response): number | undefined {
  const length = response.headers.get("content-length");
  return length === null || isEncoded(response) ? undefined : Number(length);
}

function discard(response: Response): void {
  response.body?.cancel().catch(() => {});
}
