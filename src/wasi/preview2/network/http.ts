// wasi:http, denied. The calls that build a request have few errors to return, so building works and sending fails.
// Nothing ever comes in, so the resources for incoming messages need no methods.

import { dispose } from "../../../base/dispose.js";
import { WRITE_PERMIT, type Writer } from "../../component/channels.js";
import { Token } from "../../component/cli.js";
import type { Host, Interfaces } from "../../component/host.js";
import { Fields, REQUEST_SETTINGS, RESPONSE_SETTINGS, TIMEOUT_SETTINGS, withSettings } from "../../component/http.js";
import { OutputStream } from "../io/streams.js";

export type HttpName = "wasi:http/types" | "wasi:http/outgoing-handler";

const DISCARD: Writer = { permit: () => WRITE_PERMIT, write() {}, ready: () => true };

class Unobtainable {}

/** A call that takes ownership of a resource from the guest must dispose of it, because jco will not. */
export function deniedHttp(host: Host): Record<HttpName, Interfaces[string]> {
  const { budget } = host;

  class OutgoingBody extends Token {
    static finish(body: OutgoingBody, trailers?: Fields): void {
      body[dispose]();
      trailers?.[dispose]();
    }

    write(): OutputStream {
      return new OutputStream(host, DISCARD);
    }
  }

  /** Makes the class of a request or of a response. */
  function message(settings: Record<string, unknown>): new (headers: Fields) => Disposable {
    return class Message extends withSettings(budget, settings) {
      readonly #headers: Fields;

      constructor(headers: Fields) {
        super();
        this.#headers = headers;
      }

      headers(): Fields {
        return this.#headers.immutableCopy();
      }

      body(): OutgoingBody {
        return new OutgoingBody(budget);
      }

      override [dispose](): void {
        super[dispose]();
        this.#headers[dispose]();
      }
    };
  }

  return {
    "wasi:http/types": {
      Fields: Fields.chargedTo(budget),
      OutgoingBody,
      OutgoingRequest: message(REQUEST_SETTINGS),
      OutgoingResponse: message(RESPONSE_SETTINGS),
      RequestOptions: withSettings(budget, TIMEOUT_SETTINGS),
      httpErrorCode: () => undefined,
      IncomingRequest: Unobtainable,
      IncomingResponse: Unobtainable,
      IncomingBody: Unobtainable,
      ResponseOutparam: Unobtainable,
      FutureIncomingResponse: Unobtainable,
      FutureTrailers: Unobtainable,
    },
    "wasi:http/outgoing-handler": {
      handle(request: Disposable, options?: Disposable): never {
        request[dispose]();
        options?.[dispose]();
        throw { tag: "HTTP-request-denied" };
      },
    },
  };
}
