"""Drives an MCP server with the official Python client: one request a line in, and one result a line out."""

import json
import os
import sys

import anyio
from mcp import Client, StdioServerParameters


async def main() -> None:
    server = StdioServerParameters(command=sys.argv[1], args=sys.argv[2:], env=dict(os.environ))
    async with Client(server) as client:
        while line := await anyio.to_thread.run_sync(sys.stdin.readline):
            request = json.loads(line)
            if request["method"] == "tools/list":
                result = await client.list_tools()
            else:
                result = await client.call_tool(request["params"]["name"], request["params"]["arguments"])
            print(json.dumps({"result": result.model_dump(mode="json", by_alias=True, exclude_none=True)}), flush=True)


anyio.run(main)
