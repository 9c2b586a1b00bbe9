from annal.wsgi import AuditMiddleware
from flask import Flask, request
from handler import IS_AUDITED, METHODS, handle, options
from werkzeug.datastructures import EnvironHeaders

app = Flask(__name__)
if IS_AUDITED:
    app.wsgi_app = AuditMiddleware(app.wsgi_app, **options(EnvironHeaders))


@app.route("/", methods=METHODS)
@app.route("/<path:_>", methods=METHODS)
def answer(_=None):
    return "", handle(request.method, request.path, request.headers, request.get_data())
