from annal.asgi import AuditMiddleware
from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from handler import IS_AUDITED, METHODS, handle, options

app = FastAPI()
if IS_AUDITED:
    app.add_middleware(AuditMiddleware, **options(lambda scope: Request(scope).headers))


@app.api_route("/{path:path}", methods=METHODS)
async def answer(path: str, request: Request):
    # In a thread, as a plain `def` handler runs.
    status = await run_in_threadpool(handle, request.method, f"/{path}", request.headers, await request.body())
    return Response(status_code=status)
