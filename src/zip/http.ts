// An archive on a web server. Requests carry only a plain `Range` header, which needs no CORS preflight. So a change is
// noticed by comparing the answers' headers, and not with `If-Range`.

import { join } from "../base/bytes.js";
import { messageOf, withCause } from "../base/errors.js";
import { printable } from "../base/names.js";
import { chunksOf } from "../io/byte-source.js";
import { refusal } from "../stores/common/refusal.js";
import { BLOCK_SIZE, BlockSource } from "./blocks.js";
import { bytesSource, changed, type Source } from "./source.js";

export interface HttpSettings {
  fetch: (url: URL, init: RequestInit) => Promise<Response>;
  maxDownloadBytes: number;
  /** Of the cache of fetched blocks. */
  capacity: number;
  /** Cancels the requests for as long as it is set. */
  signal?: AbortSignal;
}

const [OK, PARTIAL] = [200, 206];
/** Not Found, Gone, and Range Not Satisfiable. */
const GONE = [404, 410, 416];
const MOST_REQUESTS_AT_ONCE = 8;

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
  readonly #queue: (() => void)[] = [];

  constructor(url: URL, settings: HttpSettings) {
    this.#url = new URL(url);
    this.#settings = settings;
  }

  async open(): Promise<Source> {
    // A browser reports a range that it cannot use as a broken connection. That may also be bad luck, so it gets two tries.
    const source = (await this.#openByRanges()) ?? (await this.#openByRanges());
    // If the trouble is not with ranges alone, this will report it.
    return source ?? this.#download(await this.#request("GET"));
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
    return isEncoded(response) ? undefined : Number(response.headers.get("content-length"));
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
    const stated = isEncoded(response) ? 0 : Number(response.headers.get("content-length"));
    for await (const chunk of this.#body(response)) {
      parts.push(chunk);
      if (Math.max(stated, (size += chunk.length)) <= maxDownloadBytes) continue;
      const problem = `the server sends no ranges of ${this.#name}, and the whole is over ${maxDownloadBytes} bytes`;
      throw refusal("EFBIG", `${problem}: raise maxDownloadBytes`);
    }
    return bytesSource(join(parts));
  }

  #refuseChange(response: Response): void {
    if ((rangeOf(response)?.total ?? this.size) !== this.size) throw changed("its size is different");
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
    let response;
    try {
      // A browser's cache could mix the ranges of two versions, and makes requests for one URL take turns.
      response = await fetch(this.#url, { method, headers, signal, cache: "no-store" });
    } catch (error) {
      throw this.#brokenBy(error);
    }
    const { status } = response;
    if (status === OK || (range && status === PARTIAL)) return response;
    discard(response);
    if (this.size > 0 && GONE.includes(status)) throw changed(`the server answers with HTTP status ${status}`);
    throw this.#failure(`HTTP status ${status}`);
  }

  async *#body(response: Response): AsyncGenerator<Uint8Array> {
    try {
      yield* chunksOf(response, () => {});
    } catch (error) {
      throw this.#brokenBy(error);
    }
  }

  /** Node's `fetch` gives the reason only as a cause. */
  #brokenBy(error: unknown): Error {
    return withCause(this.#failure(printable(messageOf((error as Error)?.cause ?? error))), error);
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

function discard(response: Response): void {
  response.body?.cancel().catch(() => {});
}
