// wasi:sockets, denied. No socket can be made, so the resources need no methods.

function deny(): never {
  throw "access-denied";
}

class Network {}

export const SOCKETS = {
  "wasi:sockets/network": { Network, networkErrorCode: (): undefined => undefined },
  "wasi:sockets/instance-network": { instanceNetwork: (): object => new Network() },
  "wasi:sockets/ip-name-lookup": { resolveAddresses: deny, ResolveAddressStream: class {} },
  "wasi:sockets/tcp": { TcpSocket: class {} },
  "wasi:sockets/tcp-create-socket": { createTcpSocket: deny },
  "wasi:sockets/udp": { UdpSocket: class {}, IncomingDatagramStream: class {}, OutgoingDatagramStream: class {} },
  "wasi:sockets/udp-create-socket": { createUdpSocket: deny },
};
