# Put your depot in site/site.toml and its passwords in .env, then: docker compose up -d
services:
  depotwatt:
    build: ..
    restart: unless-stopped
    stop_grace_period: 20s
    depends_on: [mosquitto]
    env_file: .env
    ports: ["8080:8080", "9000:9000"]
    volumes:
      - ./site:/etc/depotwatt:ro
      - state:/var/lib/depotwatt
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Docker's default log grows until the disk is full.
    logging: &rotated
      driver: local

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set MQTT_PASSWORD in .env}
    command:
      - sh
      - -c
      - >-
        rm -f /mosquitto/data/passwords
        && mosquitto_passwd -c -b /mosquitto/data/passwords depot "$$MQTT_PASSWORD"
        && chown mosquitto:mosquitto /mosquitto/data/passwords
        && exec mosquitto -c /etc/mosquitto.conf
    ports: ["1883:1883"]
    volumes:
      - ./mosquitto.conf:/etc/mosquitto.conf:ro
      - broker:/mosquitto/data
    logging: *rotated

volumes:
  state:
  broker:
