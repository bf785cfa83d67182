// A server on loopback that sends ranges, well or in one of the ways that real ones do badly.

import { createServer } from "node:http";
import { gzipSync } from "node:zlib";

/**
 * Resolves to `{ url, close, archive, quirks, requests, sent }`. The archive and the quirks may be replaced at any time.
 * `quirks.range` changes the range that is sent, and `quirks.answer` may edit the `{ status, headers, body }` that is.
 */
export async function serveZip(archive, quirks = {}) {
  const state = { archive, quirks, requests: [], sent: 0 };
  const server = createServer(async (request, response) => {
    const { archive, quirks } = state;
    state.requests.push(`${request.method} ${request.headers.range ?? ""}`.trim());
    const whole = quirks.gzipsFirst ? gzipSync(archive) : archive;
    const [, from, to] = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? "") ?? [];
    const answer = { status: 200, headers: { "Access-Control-Allow-Origin": "*" }, body: whole };
    if (quirks.gzipsFirst) answer.headers["Content-Encoding"] = "gzip";
    if (from !== undefined && !quirks.ignoresRanges) {
      const asked = [Number(from), to ? Number(to) + 1 : Infinity];
      const [start, end] = quirks.range?.(...asked) ?? asked;
      answer.body = whole.subarray(start, end);
      answer.status = answer.body.length > 0 ? 206 : 416;
      answer.headers["Content-Range"] = `bytes ${start}-${start + answer.body.length - 1}/${whole.length}`;
    }
    Object.assign(answer.headers, quirks.headers);
    await quirks.answer?.(answer, request);
    if (request.method === "GET") state.sent += answer.body.length;
    response.writeHead(answer.status, { "Content-Length": answer.body.length, ...answer.headers });
    if (answer.cutAt) response.write(answer.body.subarray(0, answer.cutAt), () => response.destroy());
    else if (answer.stallAt) response.write(answer.body.subarray(0, answer.stallAt));
    else response.end(answer.body);
  });
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  return Object.assign(state, {
    url: new URL(`http://127.0.0.1:${server.address().port}/archive.zip`),
    close() {
      server.closeAllConnections();
      return new Promise((resolve) => server.close(resolve));
    },
  });
}
