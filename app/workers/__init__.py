"""Where requests are solved: `dispatch` queues them for a `Workers`, which is a local pool or a Dask cluster."""
