// Plays a charger and a back office with ocpp-rpc in strict mode, which checks every frame against the official
// schemas. Takes one order a line on stdin, and writes what came of it, and all that it hears, on stdout.
const readline = require("node:readline");
const { RPCClient, RPCServer, createRPCError } = require("ocpp-rpc");

const protocols = [process.argv[2]];
const replies = { charger: {}, office: {} };
const links = {};
let server, listener;
const tell = (line) => console.log(JSON.stringify(line));

function attend(role, link) {
  links[role] = link;
  link.on("strictValidationFailure", ({ method, error }) => tell({ fault: `${role}, ${method}: ${error.message}` }));
  link.on("badMessage", ({ error }) => tell({ fault: `${role}: ${error.message}` }));
  link.handle(({ method, params }) => {
    tell({ role, action: method, payload: params });
    if (!replies[role][method]) throw createRPCError("NotImplemented");
    return replies[role][method];
  });
}

const orders = {
  async reply({ role, table }) {
    Object.assign(replies[role], table);
  },
  async open({ port, password }) {
    server = new RPCServer({ protocols, strictMode: true });
    server.auth((accept, reject, handshake) => {
      const known = handshake.endpoint === "/ocpp" && handshake.password?.toString() === password;
      return known ? accept() : reject(401);
    });
    server.on("client", (link) => attend("office", link));
    listener = await server.listen(port, "127.0.0.1");
    return listener.address().port;
  },
  async close() {
    await server.close({ force: true });
    listener.close();
  },
  async connect({ endpoint, identity, password }) {
    const link = new RPCClient({ endpoint, identity, password, protocols, strictMode: true, reconnect: false });
    attend("charger", link);
    await link.connect();
  },
  call: ({ role, action, payload }) => links[role].call(action, payload),
};

readline
  .createInterface({ input: process.stdin })
  .on("line", (line) => {
    const order = JSON.parse(line);
    orders[order.do](order).then(
      (result) => tell({ result: result ?? null }),
      (error) => tell({ error: `${error.rpcErrorCode}: ${error.message}` }),
    );
  })
  .on("close", () => process.exit());
