// A charger on ocpp-rpc in strict mode, which holds every frame against the standard's schemas.
// Each line in is a call to make, as [action, payload]. Each line out is a JSON object.
const readline = require("node:readline");
const { RPCClient } = require("ocpp-rpc");

const [endpoint, identity, version, password] = process.argv.slice(2);
const report = (what) => console.log(JSON.stringify(what));
const keys = {
  ChargingScheduleAllowedChargingRateUnit: "Current",
  ChargingScheduleMaxPeriods: "24",
  ChargeProfileMaxStackLevel: "2",
};

function answer(action, params) {
  if (action === "GetVariables") {
    const unknown = (item) => ({ ...item, attributeStatus: "UnknownVariable" });
    return { getVariableResult: params.getVariableData.map(unknown) };
  }
  if (action === "SetVariables") {
    const refused = ({ component, variable }) => ({ component, variable, attributeStatus: "Rejected" });
    return { setVariableResult: params.setVariableData.map(refused) };
  }
  if (action === "UnlockConnector") return { status: "Unlocked" };
  if (action === "GetConfiguration") {
    const entries = Object.entries(keys).map(([key, value]) => ({ key, value, readonly: true }));
    return { configurationKey: entries };
  }
  return { status: action === "ClearChargingProfile" ? "Unknown" : "Accepted" };
}

async function main() {
  const options = { protocols: [`ocpp${version}`], strictMode: true, reconnect: false };
  const client = new RPCClient({ endpoint, identity, password, ...options });
  client.on("strictValidationFailure", ({ error }) => report({ violation: error.message }));
  client.on("badMessage", ({ error }) => report({ violation: error.message }));
  client.handle(({ method, params }) => {
    report({ action: method, payload: params });
    return answer(method, params);
  });
  await client.connect();
  for await (const line of readline.createInterface({ input: process.stdin })) {
    report({ reply: await client.call(...JSON.parse(line)) });
  }
  await client.close();
}

main().catch((error) => {
  report({ violation: error.message });
  process.exit(1);
});
