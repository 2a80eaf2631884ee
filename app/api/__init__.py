"""The HTTP face of the service: `server` runs `application`, whose `routes` hand request bodies to the workers."""
