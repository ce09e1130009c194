name: suikei

x-suikei: &suikei
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  restart: unless-stopped
  volumes:
    - home:/data
  environment:
    SUIKEI_DATABASE_URL: postgresql://suikei@database:5432/suikei
    # Apart from the address, so that any character may be in it.
    PGPASSWORD: ${POSTGRES_PASSWORD:?Put POSTGRES_PASSWORD in docker/.env}
    SUIKEI_HOST: 0.0.0.0

services:
  database:
    image: postgres:18
    user: postgres
    restart: unless-stopped
    shm_size: 512mb
    environment:
      POSTGRES_USER: suikei
      POSTGRES_DB: suikei
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Put POSTGRES_PASSWORD in docker/.env}
    ports:
      - 127.0.0.1:5432:5432
    volumes:
      - database:/var/lib/postgresql
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=suikei]
      interval: 5s
      retries: 20

  service:
    <<: *suikei
    command: [serve]
    depends_on:
      database: {condition: service_healthy}
    healthcheck:
      test: [CMD, suikei, sql, SELECT count(*) FROM api.releases]
      interval: 60s
      timeout: 30s
      start_period: 60s

  ui:
    <<: *suikei
    command: [ui]
    depends_on:
      database: {condition: service_healthy}
    ports:
      - 127.0.0.1:8501:8501
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8501/_stcore/health')"]
      interval: 30s
      start_period: 60s

volumes:
  database:
  home:
