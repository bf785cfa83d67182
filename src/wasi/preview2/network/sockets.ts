// wasi:sockets, denied. No socket can be made, so the resources need no methods.

import { Token } from "../../component/cli.js";
import type { Host, Interfaces } from "../../component/host.js";

export type SocketsName =
  `wasi:sockets/${"network" | "instance-network" | "ip-name-lookup" | "tcp" | "tcp-create-socket" | "udp" | "udp-create-socket"}`;

function deny(): never {
  throw "access-denied";
}

class Network extends Token {}
class Unobtainable {}

export function deniedSockets({ budget }: Host): Record<SocketsName, Interfaces[string]> {
  return {
    "wasi:sockets/network": { Network, networkErrorCode: () => undefined },
    "wasi:sockets/instance-network": { instanceNetwork: () => new Network(budget) },
    "wasi:sockets/ip-name-lookup": { resolveAddresses: deny, ResolveAddressStream: Unobtainable },
    "wasi:sockets/tcp": { TcpSocket: Unobtainable },
    "wasi:sockets/tcp-create-socket": { createTcpSocket: deny },
    "wasi:sockets/udp": {
      UdpSocket: Unobtainable,
      IncomingDatagramStream: Unobtainable,
      OutgoingDatagramStream: Unobtainable,
    },
    "wasi:sockets/udp-create-socket": { createUdpSocket: deny },
  };
}
