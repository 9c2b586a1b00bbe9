from annal.wsgi import AuditMiddleware
from flask import Flask, request
from handler import IS_AUDITED, METHODS, handle, options
from werkzeug.datastructures import EnvironHeaders

app = Flask(__name__)
if IS_AUDITED:
    app.wsgi_app = AuditMiddleware(app.wsgi_app, **options(EnvironHeaders))


@app.route("/", methods=METHODS)
@app.route("/<path:_>", methods=METHODS)
@app.post("/users/bulk_role")
@app.post("/staff/<name>/promote")
@app.post("/join/<invitation>")
def answer(**_):
    return handle(request.method, request.path, request.headers, request.get_data())
