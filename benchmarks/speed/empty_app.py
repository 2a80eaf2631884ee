"""The least that a FastAPI service can do: the yardstick for latency."""

from fastapi import FastAPI

app = FastAPI()


@app.post("/design")
async def empty():
    return {}
