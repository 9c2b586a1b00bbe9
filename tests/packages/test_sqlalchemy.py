"""The actor in SQLAlchemy's transactions, plain and async."""

import asyncio
import contextlib
from concurrent.futures import ThreadPoolExecutor

import httpx
from annal import Principal, acting_as, asgi, set_principal
from annal.sqlalchemy import record, track
from annal.testing import MemoryRecorder
from fastapi import Depends, FastAPI
from postgres import pgbouncer
from sqlalchemy import create_engine, exc, text
from sqlalchemy.ext.asyncio import AsyncSession, create_async_engine
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column
from test_capture import InOwnDatabase


class Base(DeclarativeBase):
    pass


class User(Base):
    __tablename__ = "users"
    id: Mapped[int] = mapped_column(primary_key=True)


class SqlAlchemy(InOwnDatabase):
    def setUp(self):
        super().setUp()
        self.create()

    def url(self, driver, port=None):
        return self.database.url(port=port).replace("postgres:", f"postgresql+{driver}:")

    def actors(self):
        return {entry.get("target", {}).get("id", entry["action"]): entry["actor"]["id"] for entry in self.log()}

    def test_threads_behind_a_pooler_each_keep_their_actor(self):
        port = self.enterContext(pgbouncer(self.database.server))
        engine = create_engine(self.url("psycopg", port), connect_args={"prepare_threshold": None})
        self.addCleanup(engine.dispose)
        track(engine)
        engines = [engine, engine.execution_options(isolation_level="AUTOCOMMIT")]

        def add(id):
            with (
                acting_as(Principal(id=id)) if id % 3 else contextlib.nullcontext(),
                Session(engines[id % 2]) as session,
            ):
                session.add(User(id=id))
                session.commit()
                with self.assertRaises(exc.IntegrityError):
                    session.execute(text("insert into users (id) values (:id)"), {"id": id})

        with ThreadPoolExecutor(8) as pool:
            list(pool.map(add, range(60)))
        self.assertEqual(self.actors(), {str(id): str(id) if id % 3 else "app" for id in range(60)})

    def test_an_async_request_is_judged_by_its_transaction(self):
        engine, recorder, app = create_async_engine(self.url("asyncpg")), MemoryRecorder(), FastAPI()
        track(engine)
        app.add_middleware(asgi.AuditMiddleware, recorder=recorder)

        async def session_of(id: int):
            set_principal(Principal(id=f"u{id}", tenant=self.tenant))
            async with AsyncSession(engine) as session:
                yield session
                await (session.commit() if id % 2 else session.rollback())

        @app.put("/users/{id}")
        async def put(id: int, session=Depends(session_of)):  # noqa: B008
            await record(session, {"action": f"welcomed.{id}"})
            async with session.begin_nested():
                session.add(User(id=id))

        async def use():
            async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://app") as client:
                await asyncio.gather(*(client.put(f"/users/{id}") for id in range(4)))
            await engine.dispose()

        asyncio.run(use())
        self.assertEqual(self.actors(), {"1": "u1", "welcomed.1": "u1", "3": "u3", "welcomed.3": "u3"})
        results = {entry["target"]["id"]: entry["result"] for entry in recorder.entries}
        self.assertEqual(results, {"0": "failure", "1": "success", "2": "failure", "3": "success"})
        requests = {entry["context"]["correlation_id"] for entry in recorder.entries if entry["result"] == "success"}
        self.assertEqual({entry["context"]["correlation_id"] for entry in self.log()}, requests)
