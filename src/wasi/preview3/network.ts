// wasi:sockets and wasi:http: denied, or taken from another shim. A request can be built, and sending it fails.

import { dispose } from "../../base/dispose.js";
import type { Host, Interfaces } from "../component/host.js";
import {
  Fields,
  REQUEST_SETTINGS,
  RESPONSE_SETTINGS,
  type Settings,
  TIMEOUT_SETTINGS,
  withSettings,
} from "../component/http.js";
import { answer } from "./results.js";

export type NetworkName = `wasi:sockets/${"types" | "ip-name-lookup"}` | `wasi:http/${"types" | "client" | "handler"}`;

const NETWORK_INTERFACE = /^(wasi:(?:sockets|http)\/[^@]+)(@0\.3\.\d+)?$/;
/** Names that only WASI 0.3 has. */
const ONLY_IN_0_3 = /^wasi:(sockets\/types|http\/(client|handler))(@|$)/;
const DENIED = { tag: "HTTP-request-denied" };

export function lendsPreview3(network: object): boolean {
  return Object.keys(network).some((name) => ONLY_IN_0_3.test(name));
}

/** Streams are not resources in WASI 0.3, so another shim's interfaces can be used as they are. */
export function borrowedNetwork(network: object): Interfaces {
  return Object.fromEntries(
    Object.entries(network).flatMap(([name, members]) => {
      const plainName = NETWORK_INTERFACE.exec(name)?.[1];
      return plainName && members ? [[plainName, members]] : [];
    }),
  );
}

/**
 * A call that takes ownership of a resource, a stream or a future from the guest must dispose of it, because jco will
 * not.
 */
export function deniedNetwork(host: Host): Record<NetworkName, Interfaces[string]> {
  const { budget } = host;

  /**
   * Fails a function that the WIT declares `async`, after any pause that the guest is due (see ../component/pace.ts).
   */
  function refuse(error: object): unknown {
    const pause: unknown = answer(host, () => {});
    if (pause instanceof Promise) return pause.then(() => Promise.reject(error));
    throw error;
  }

  class Socket {
    static create(): never {
      throw { tag: "access-denied" };
    }
  }

  const RequestOptions = withSettings(budget, TIMEOUT_SETTINGS);

  /** Makes the class of a request or of a response. */
  function message(settings: Record<string, unknown>): object {
    return class Message extends withSettings(budget, settings) {
      #headers!: Fields;
      #options: Settings | undefined;
      #body: { contents?: Disposable; trailers: Disposable } | undefined;
      #settle!: (result: object) => void;

      /** The future tells how sending went. */
      static new(
        headers: Fields,
        contents: Disposable | undefined,
        trailers: Disposable,
        options?: Settings,
      ): [Message, Promise<object>] {
        const message = new Message();
        message.#headers = headers;
        message.#options = options;
        message.#body = { contents, trailers };
        return [message, new Promise((resolve) => (message.#settle = resolve))];
      }

      /** Gives the guest its own body back. */
      static consumeBody(message: Message, received: Disposable): [object, object] {
        const { contents = [], trailers } = message.#body!;
        message.#body = undefined;
        message.#settle({ tag: "ok", val: undefined });
        message[dispose]();
        received[dispose]();
        return [contents, trailers];
      }

      getHeaders(): Fields {
        return this.#headers.immutableCopy();
      }

      getOptions(): Settings | undefined {
        return this.#options?.clone();
      }

      override [dispose](): void {
        super[dispose]();
        for (const part of [this.#headers, this.#options, this.#body?.contents, this.#body?.trailers])
          part?.[dispose]?.();
        this.#settle({ tag: "err", val: DENIED });
      }
    };
  }

  function send(request: Disposable): unknown {
    request[dispose]();
    return refuse(DENIED);
  }

  return {
    "wasi:sockets/types": { TcpSocket: Socket, UdpSocket: Socket },
    "wasi:sockets/ip-name-lookup": { resolveAddresses: () => refuse({ tag: "access-denied" }) },
    "wasi:http/types": {
      Fields: Fields.chargedTo(budget),
      Request: message(REQUEST_SETTINGS),
      Response: message(RESPONSE_SETTINGS),
      RequestOptions,
    },
    "wasi:http/client": { send },
    "wasi:http/handler": { handle: send },
  };
}
