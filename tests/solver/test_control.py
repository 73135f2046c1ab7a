from types import SimpleNamespace

from numba.core import event

from geofacility.solver import control, jit
from geofacility.solver.compiler import cache

helper = jit.inner(lambda x: x + 1)


def test_compiling_does_not_use_up_a_time_limit(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    wall = SimpleNamespace(seconds=0.0)
    monkeypatch.setattr(control, "time", SimpleNamespace(monotonic=lambda: wall.seconds))
    monkeypatch.setattr(control, "clock", control.Clock())
    monkeypatch.setattr(cache, "clock", control.clock)

    class SlowCompiler(event.Listener):
        def on_start(self, _):
            wall.seconds += 100

        def on_end(self, _):
            pass

    with control.running(time_limit=5) as run, event.install_listener("numba:compile", SlowCompiler()):
        wall.seconds += 1
        assert jit.kernel(lambda x: 2 * helper(x))(3) == 8
        wall.seconds += 1
        assert wall.seconds > 200
        assert run.remaining() == 3
        wall.seconds += 3
        assert run.should_stop()
