CREATE INDEX tamp_robot IF NOT EXISTS FOR (robot:TampRobot) ON (robot.fleet, robot.name)
