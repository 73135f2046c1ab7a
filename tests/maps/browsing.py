"""A page in Chromium, as a reader sees it."""

from contextlib import contextmanager

MAP = "window[document.querySelector('.leaflet-container').id]"


class Visit:
    """Requests are recorded and stopped, except those to `tile_server`."""

    def __init__(self, tab, path, width=1100, height=700, framed=False, tile_server=None):
        self.tab, self.errors, self.requests, self._tile_server = tab, [], [], tile_server
        self.tab.set_viewport_size({"width": width, "height": height})
        self.tab.on("pageerror", self._fail)
        self.tab.on("console", self._log)
        self.tab.route(lambda url: url != path.as_uri() and not self._is_tile(url), self._stop)
        self.tab.goto(path.as_uri())
        self.page = self.tab.frames[1] if framed else self.tab.main_frame
        self.page.wait_for_selector("[data-paintings]")

    def leave(self):
        """Ready the tab for the next visit."""
        self.tab.mouse.move(0, 0)
        if self._tile_server is not None:
            self.tab.goto("about:blank")  # or it would ask for more tiles when the window is resized
        self.tab.unroute_all()
        self.tab.remove_listener("pageerror", self._fail)
        self.tab.remove_listener("console", self._log)

    def _fail(self, error):
        self.errors.append(str(error))

    def _is_tile(self, url):
        return self._tile_server is not None and url.startswith(self._tile_server)

    def _log(self, message):
        if message.type in ("error", "warning") and not self._is_tile(message.location["url"]):
            self.errors.append(message.text)

    def _stop(self, route):
        self.requests.append(route.request.url)
        route.abort()

    @contextmanager
    def repainting(self):
        before = self.page.get_attribute(".gf-page", "data-paintings")
        yield
        self.page.wait_for_selector(f".gf-page:not([data-paintings='{before}'])")

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def pixel_of(self, x, y):
        """Where a place is in the window."""
        script = f"""([x, y]) => {{
            const point = {MAP}.latLngToContainerPoint([y, x]);
            const box = {MAP}.getContainer().getBoundingClientRect();
            return [point.x + box.left, point.y + box.top];
        }}"""
        return self.page.evaluate(script, [float(x), float(y)])

    def colour_at(self, x, y):
        """Red, green, blue and opacity of the plan's canvas at a place."""
        script = """([x, y]) => {
            const canvas = document.querySelector(".leaflet-gf-plan-pane canvas");
            const box = canvas.getBoundingClientRect();
            const copy = new OffscreenCanvas(1, 1).getContext("2d");
            copy.drawImage(canvas, Math.round(box.left - x), Math.round(box.top - y));
            return [...copy.getImageData(0, 0, 1, 1).data];
        }"""
        return self.page.evaluate(script, self.pixel_of(x, y))

    def picture(self):
        return self.page.evaluate("document.querySelector('.leaflet-gf-plan-pane canvas').toDataURL()")

    def hover(self, x, y):
        self.tab.mouse.move(*self.pixel_of(x, y))
        return self.texts(".gf-tip :is(strong, dt, dd, em)")
