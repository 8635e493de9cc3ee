import pytest

from mpf_actors.errors import InputError
from mpf_actors.tables import read_positions


@pytest.mark.parametrize(
    "content",
    [
        "id,x,y\n007,1.5,2\n#2,3,4\n",
        "Stations\n\nY (km);Name;X (km);ID\n2;Brest;1,5;007\n4;Rennes;3;#2\n",
        "place x y\n007 1.5 2\n#2 3 4\n",
        "id,x,y\n,km,km\n007,1.5,2\n#2,3,4\n",
    ],
)
def test_ids_stay_text_and_axes_are_found_by_name(save, content):
    positions = read_positions(save(content))
    assert (positions.names, positions.geographic) == (("007", "#2"), False)
    assert positions.coordinates.tolist() == [[1.5, 2], [3, 4]]


@pytest.mark.parametrize("column", ["id", "place"])
def test_the_first_place_is_kept_whatever_its_name(save, column):
    for name in ("#1", "Station", "NA", "Total"):
        assert read_positions(save(f"{column},x,y\n{name},1,2\nb,3,4\n")).names == (name, "b")


def test_a_height_is_a_third_coordinate(save):
    assert read_positions(save("id,x,y,z\na,1,2,3\n")).coordinates.tolist() == [[1, 2, 3]]


def test_longitude_is_stored_before_latitude(save):
    positions = read_positions(save("id,lat,lon\nBrest,48.4,-4.5\n"))
    assert (positions.geographic, positions.coordinates.tolist()) == (True, [[-4.5, 48.4]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,x,y\na,1,2\na,3,4\n", 'row 3, column "id": "a" is also in row 2'),
        ("id,x,y\na,1,2\nb,3,4\nTOTAL:,4,6\n\n", 'row 4, column "id": "TOTAL:" seems to sum up the rows above'),
        ("id,lat,lon\na,1,2\nb,3,4\nAverage,2,3\n", '"Average" seems to sum up'),
        ("id,x,y\na,1,\n", 'row 2, column "y": the coordinate is missing'),
        ("id,x,y\na,1,far\n", r'"far" is not a number\.$'),
        ("id,lat,lon\na,120,30\n", "120 is not between -90 and 90"),
        ("id,east,north\na,1,2\n", 'the header must be "id,x,y"'),
        ("x,y\n1,2\n", "no column of ids"),
    ],
)
def test_a_faulty_table_of_places_is_refused(save, content, message):
    with pytest.raises(InputError, match=message):
        read_positions(save(content))
