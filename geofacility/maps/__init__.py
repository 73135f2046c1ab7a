"""The interactive map and the report around it.

`scene.py` describes what to show, `payload.py` turns that into compact data, `document.py` puts the data and
the scripts of `assets/` into one file, and those scripts draw it. `page.py` puts the same into a folium map.
"""
