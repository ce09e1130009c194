FROM python:3.11-slim-bookworm

RUN useradd --create-home --uid 10001 suikei && install -d -o suikei /data
COPY . /source
RUN pip install --no-cache-dir -c /source/constraints.txt /source && rm -rf /source

USER suikei
ENV SUIKEI_HOME=/data TZ=Asia/Tokyo
VOLUME /data
WORKDIR /data
ENTRYPOINT ["suikei"]
CMD ["up"]
