from annal.asgi import AuditMiddleware
from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool
from handler import IS_AUDITED, METHODS, handle, options

app = FastAPI()
if IS_AUDITED:
    app.add_middleware(AuditMiddleware, **options(lambda scope: Request(scope).headers))


@app.api_route("/{path:path}", methods=METHODS)
@app.post("/users/bulk_role")
@app.post("/staff/{name}/promote")
@app.post("/join/{invitation}")
async def answer(request: Request):
    path, body = request.scope["path"], await request.body()
    # In a thread, as a plain `def` handler runs.
    return Response(*await run_in_threadpool(handle, request.method, path, request.headers, body))
