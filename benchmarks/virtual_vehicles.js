// node virtual_vehicles.js BROKER ORDER.json...
// Each order is sent as it is to a virtual vehicle of vda-5050-lib. Prints each vehicle's last state.
const { readFileSync } = require("fs");
const mqtt = require("mqtt");
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const [brokerUrl, ...files] = process.argv.slice(2);
const PATIENCE_MS = 90_000;

const isOver = (state) =>
  state.errors.length ||
  (!state.nodeStates.length && state.actionStates.every((action) => /FINISHED|FAILED/.test(action.actionStatus)));

async function drive(file) {
  const text = readFileSync(file, "utf8");
  const { manufacturer, serialNumber, orderId, nodes } = JSON.parse(text);
  const vehicle = new AgvController(
    { manufacturer, serialNumber },
    { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl } },
    { agvAdapterType: VirtualAgvAdapter, publishVisualizationInterval: 0 },
    { initialPosition: { theta: 0, ...nodes[0].nodePosition, lastNodeId: nodes[0].nodeId }, timeLapse: 20 },
  );
  await vehicle.start();
  const [master, topic] = [mqtt.connect(brokerUrl), `uagv/v2/${manufacturer}/${serialNumber}`];
  return new Promise((resolve) => {
    let state = null;
    setTimeout(() => resolve(state), PATIENCE_MS);
    master.on("message", (_, message) => {
      state = JSON.parse(message);
      if ((state.orderId === orderId || state.errors.length) && isOver(state)) resolve(state);
    });
    master.subscribe(`${topic}/state`, () => master.publish(`${topic}/order`, text));
  });
}

Promise.all(files.map(drive)).then((states) => process.stdout.write(JSON.stringify(states), () => process.exit()));
