"""A stand-in for one node of Kubernetes, which runs each pod's command as a process.

It does the work of the kubelet, the container engine and the cluster's DNS. It pulls no image, and
enforces no limit or network policy. Pods share one address, so only one cluster can run at a time.
Run it in a PrivateNetwork, in the folder of the API server.
"""

import asyncio
import contextlib
import os
import re
import ssl
from pathlib import Path

import aiohttp
import psutil
from aiohttp import web

API = "https://127.0.0.1:6443/api/v1"
PORT = 10250  # where the API server looks for a kubelet


async def set_status(api, pod, phase, state, ready=False):
    (container,) = pod["spec"]["containers"]
    known = {"name": container["name"], "image": container["image"], "state": state}
    status = {
        "phase": phase,
        "conditions": [
            {"type": kind, "status": str(ready)} for kind in ("Ready", "ContainersReady")
        ],
        "containerStatuses": [known | {"ready": ready}],
    }
    merge = {"Content-Type": "application/merge-patch+json"}
    async with api.patch(f"{url_of(pod)}/status", json={"status": status}, headers=merge):
        pass


def url_of(pod):
    return "{}/namespaces/{namespace}/pods/{name}".format(API, **pod["metadata"])


async def is_ready(api, container):
    if "readinessProbe" not in container:
        return True
    probe = container["readinessProbe"]["httpGet"]
    ports = {port["name"]: port["containerPort"] for port in container["ports"]}
    with contextlib.suppress(aiohttp.ClientError):
        async with api.get(f"http://127.0.0.1:{ports[probe['port']]}{probe['path']}") as reply:
            return reply.ok
    return False


async def run_pod(api, pod):
    """Run a pod until this is cancelled. Only images with reserveflow in their name exist."""
    (container,) = pod["spec"]["containers"]
    if "reserveflow" not in container["image"]:
        message = f'Back-off pulling image "{container["image"]}"'
        waiting = {"reason": "ImagePullBackOff", "message": message}
        await set_status(api, pod, "Pending", {"waiting": waiting})
        return
    variables = {entry["name"]: entry["value"] for entry in container.get("env", [])}
    command = [
        re.sub(r"\$\((\w+)\)", lambda match: variables[match[1]], word)
        for word in container["args"]
    ]
    folder = Path("pods", pod["metadata"]["name"])
    folder.mkdir(parents=True)
    variables["TMPDIR"] = str(folder.absolute())
    with (folder / "log").open("w") as log:
        process = await asyncio.create_subprocess_exec(
            *command, cwd=folder, env=os.environ | variables, stdout=log, stderr=log
        )
    try:
        await set_status(api, pod, "Running", {"running": {}})
        while not await is_ready(api, container):
            await asyncio.sleep(0.3)
        await set_status(api, pod, "Running", {"running": {}}, ready=True)
        await process.wait()
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(process.pid)
            for member in (parent, *parent.children(recursive=True)):
                with contextlib.suppress(psutil.NoSuchProcess):
                    member.kill()
        await process.wait()


async def listed(api, path):
    async with api.get(f"{API}/{path}") as reply:
        return (await reply.json())["items"]


async def follow_pods(api):
    """A pod leaves the API server only after its processes have ended, as on a real node."""
    tasks = {}
    names = set()
    while True:
        for service in await listed(api, "services"):
            name = "{name}.{namespace}".format(**service["metadata"])
            if name not in names:
                names.add(name)
                with Path("/etc/hosts").open("a") as hosts:
                    hosts.write(f"127.0.0.1 {name} {name}.svc.cluster.local\n")
        for pod in await listed(api, "pods?fieldSelector=spec.nodeName=node"):
            uid = pod["metadata"]["uid"]
            if "deletionTimestamp" in pod["metadata"]:
                if uid in tasks:
                    tasks[uid].cancel()
                    await asyncio.wait([tasks.pop(uid)])
                async with api.delete(f"{url_of(pod)}?gracePeriodSeconds=0"):
                    pass
            elif uid not in tasks:
                tasks[uid] = asyncio.create_task(run_pod(api, pod))
        await asyncio.sleep(0.5)


async def forward_port(request):
    """A message starts with its channel: 0 for data, 1 for errors. Both open with the port."""
    port = int(request.query["port"])
    socket = web.WebSocketResponse(max_msg_size=0)
    await socket.prepare(request)
    reader, writer = await asyncio.open_connection("127.0.0.1", port)

    async def send_replies():
        with contextlib.suppress(ConnectionError):
            for channel in (b"\0", b"\1"):
                await socket.send_bytes(channel + port.to_bytes(2, "little"))
            while data := await reader.read(2**15):
                await socket.send_bytes(b"\0" + data)
        await socket.close()

    replies = asyncio.create_task(send_replies())
    async for message in socket:
        if message.type == aiohttp.WSMsgType.BINARY:
            writer.write(message.data[1:])
    replies.cancel()
    writer.close()
    return socket


async def main():
    application = web.Application()
    application.router.add_get("/portForward/{namespace}/{pod}", forward_port)
    runner = web.AppRunner(application)
    await runner.setup()
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain("server.pem")
    await web.TCPSite(runner, "127.0.0.1", PORT, ssl_context=tls).start()
    connector = aiohttp.TCPConnector(ssl=ssl.create_default_context(cafile="ca.pem"))
    login = {"Authorization": "Bearer dummy"}
    async with aiohttp.ClientSession(connector=connector, headers=login) as api:
        await follow_pods(api)


if __name__ == "__main__":
    asyncio.run(main())
