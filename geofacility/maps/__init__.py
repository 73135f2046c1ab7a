"""The interactive map and the report around it.

`scene.py` describes what to show, `payload.py` turns that into compact data, `page.py` puts the data and the
scripts of `assets/` into a folium map, and those scripts draw it.
"""
