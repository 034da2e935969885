// OpenStreetMap's tiles, laid on a site's azimuthal equidistant plane.

const { asin, atan, atan2, cos, hypot, PI, sin, sinh, asinh, tan } = Math;
const EQUATOR_M = 6378137;
const ECCENTRICITY_SQUARED = 0.00669438;
const DEEPEST_ZOOM = 19;

/** Convert between the plane and Web Mercator (0 to 1), on the Earth's curvature at the origin. */
function projection(longitude, latitude) {
  const [lon0, lat0] = [longitude, latitude].map((degrees) => (degrees * PI) / 180);
  const squash = 1 - ECCENTRICITY_SQUARED * sin(lat0) ** 2;
  const eastM = EQUATOR_M / Math.sqrt(squash);
  const northM = (eastM * (1 - ECCENTRICITY_SQUARED)) / squash;
  return {
    worldM: 2 * PI * eastM * cos(lat0),
    toMercator(x, y) {
      const arc = hypot(x / eastM, y / northM);
      const bearing = atan2(x / eastM, -y / northM);
      const lat = asin(sin(lat0) * cos(arc) + cos(lat0) * sin(arc) * cos(bearing));
      const turn = atan2(sin(bearing) * sin(arc) * cos(lat0), cos(arc) - sin(lat0) * sin(lat));
      return [0.5 + (lon0 + turn) / (2 * PI), 0.5 - asinh(tan(lat)) / (2 * PI)];
    },
    toPlane(across, down) {
      const turn = (across - 0.5) * 2 * PI - lon0;
      const lat = atan(sinh((0.5 - down) * 2 * PI));
      const east = cos(lat) * sin(turn);
      const north = cos(lat0) * sin(lat) - sin(lat0) * cos(lat) * cos(turn);
      const stretch = asin(hypot(east, north)) / hypot(east, north) || 1;
      return [stretch * east * eastM, -stretch * north * northM];
    },
  };
}

/** Return a function that fills `group` with the tiles of a view. Nothing is fetched before. */
export function streetLayer(group, longitude, latitude) {
  const { worldM, toMercator, toPlane } = projection(longitude, latitude);

  function tile(zoom, column, row) {
    const count = 2 ** zoom;
    const id = `${zoom}/${(column + count) % count}/${row}`;
    const shown = group.querySelector(`[data-tile="${id}"]`);
    if (shown) return shown;
    const [x, y] = toPlane(column / count, row / count);
    const right = toPlane((column + 1) / count, row / count);
    const below = toPlane(column / count, (row + 1) / count);
    const matrix = [right[0] - x, right[1] - y, below[0] - x, below[1] - y].map((m) => m / 256);
    const image = document.createElementNS(group.namespaceURI, "image");
    image.dataset.tile = id;
    image.setAttribute("width", 256.5); // a little over, to hide the seams
    image.setAttribute("height", 256.5);
    image.setAttribute("transform", `matrix(${matrix} ${x} ${y})`);
    image.setAttribute("href", `https://tile.openstreetmap.org/${id}.png`);
    return image;
  }

  return ({ x, y, width, height }, pixelM) => {
    const zoom = Math.min(Math.max(Math.round(Math.log2(worldM / 256 / pixelM)), 0), DEEPEST_ZOOM);
    const corners = [x, x + width].flatMap((east) => [
      toMercator(east, y),
      toMercator(east, y + height),
    ]);
    const [columns, rows] = [0, 1].map((axis) =>
      corners.map((at) => Math.floor(at[axis] * 2 ** zoom)),
    );
    const lastRow = Math.min(Math.max(...rows), 2 ** zoom - 1);
    const tiles = [];
    for (let row = Math.max(Math.min(...rows), 0); row <= lastRow; row++) {
      for (let column = Math.min(...columns); column <= Math.max(...columns); column++) {
        tiles.push(tile(zoom, column, row));
      }
    }
    group.replaceChildren(...tiles);
  };
}
