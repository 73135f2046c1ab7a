import pytest

from geofacility.geo.gazetteer.keys import postcode_keys, town_keys


@pytest.mark.parametrize(
    "spellings",
    [
        ["Łódź", "LODZ", " lodz "],
        ["St. John's", "Saint Johns", "st john’s"],
        ["İzmir", "IZMIR", "Izmır"],
        ["Tromsø", "Tromso"],
        ["Brighton & Hove", "Brighton and Hove"],
        ["Αθήνα", "ΑΘΗΝΑ"],
    ],
)
def test_spellings_of_a_name_share_a_key(spellings):
    assert len(set(town_keys(spellings).to_pylist())) == 1


def test_different_names_keep_different_keys():
    names = ["Frankfort", "Frankft", "Santander", "Stander", "横浜", "大阪", "Paris 1", "Paris 2", ""]
    assert len(set(town_keys(names).to_pylist())) == len(names)


def test_postcodes_join_however_they_were_typed():
    typed = ["02134", "2134", "2134.0", "02134-1001", "021341001", " 02134 "]
    assert set(postcode_keys(typed).to_pylist()) == {"2134"}
    full = ["m1 1ae", "M11AE", "M11 1AE", "d02 x285", "k1a0b1", "100-0001"]
    assert postcode_keys(full, districts=True).to_pylist() == ["M1", "M1", "M11", "D02", "K1A", "1000001"]
