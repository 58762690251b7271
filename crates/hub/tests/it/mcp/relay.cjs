// Drives an MCP server with the official TypeScript client: one request a line in, and one result a line out.
const { createInterface } = require("node:readline");
const { Client } = require("@modelcontextprotocol/sdk/client/index.js");
const { StdioClientTransport } = require("@modelcontextprotocol/sdk/client/stdio.js");

async function main() {
  const [command, ...args] = process.argv.slice(2);
  const client = new Client({ name: "relay", version: "1" });
  await client.connect(new StdioClientTransport({ command, args, env: process.env }));
  for await (const line of createInterface({ input: process.stdin })) {
    const { method, params } = JSON.parse(line);
    const result = await (method === "tools/list" ? client.listTools() : client.callTool(params));
    console.log(JSON.stringify({ result }));
  }
  await client.close();
}

main();
